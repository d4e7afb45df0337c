id: tlblock_tz_equalizer
label: TZ Equalizer
category: '[TL Block]'
flags: [python]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    option_attributes:
        suffix: [cc, ff]
        real: ['False', 'True']
    hide: part
-   id: channel
    label: Channel
    dtype: raw
    default: tlblock.Channel.from_taps([1.0], samp_rate)
-   id: block_length
    label: Block length P (samples)
    dtype: int
    default: 256
-   id: guard_length
    label: Guard length (samples)
    dtype: int
    default: 32
-   id: noise_variance
    label: Noise variance
    dtype: real
    default: 0.0
-   id: phase
    label: Mains phase (cycles)
    dtype: real
    default: 0.0
    hide: part
-   id: unbiased
    label: Unbiased
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: stream
    dtype: ${type}
-   domain: message
    id: channel
    optional: true

outputs:
-   domain: stream
    dtype: ${type}

asserts:
- ${ 0 <= guard_length < block_length }
- ${ noise_variance >= 0 }

templates:
    imports: from gnuradio import tlblock
    make: |-
        tlblock.tz_equalizer_${type.suffix}(${channel}, ${block_length}, ${guard_length}, ${noise_variance}, ${phase}, unbiased=${unbiased})
    callbacks:
    - set_channel(${channel})
    - set_noise_variance(${noise_variance})

documentation: |-
    Solves each trailing-zero block for its symbols, with that block's own time-varying channel matrix.

    Channel: used until a Zadeh Estimator's tag or a message replaces it. Its memory must not exceed the guard.
    Block length, Guard length: as in the precoder.
    Noise variance: per sample, for symbols of unit energy. 0 gives the pseudoinverse, more the MMSE solution.
    Mains phase: at sample 0.
    Unbiased: undoes the shrinking of the MMSE solution, as a QAM slicer needs.

file_format: 1
