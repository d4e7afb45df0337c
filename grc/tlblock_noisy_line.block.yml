id: tlblock_noisy_line
label: Line with Noise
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
-   id: noise
    label: Noise
    dtype: raw
    default: None
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: 30
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part
-   id: phase
    label: Mains phase (cycles)
    dtype: real
    default: 0.0
    hide: part

inputs:
-   domain: stream
    dtype: ${type}

outputs:
-   domain: stream
    dtype: ${type}

templates:
    imports: from gnuradio import tlblock
    make: |-
        tlblock.noisy_line_${type.suffix}(${channel}, ${noise}, ${snr_db}, seed=${seed}, phase=${phase})
    callbacks:
    - set_channel(${channel})
    - set_snr_db(${snr_db})

documentation: |-
    The LPTV Channel followed by Line Noise, on one mains phase.

    Noise: a preset's name in quotes or a list of components. None takes what the channel's file names, or else white noise.
    SNR: for input of unit power. None keeps the noise's own level.

file_format: 1
