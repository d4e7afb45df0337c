id: tlblock_lptv_channel
label: LPTV Channel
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
-   id: phase
    label: Mains phase (cycles)
    dtype: real
    default: 0.0
    hide: part
-   id: accuracy_db
    label: Accuracy (dB)
    dtype: real
    default: -80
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
- ${ -120 <= accuracy_db <= -20 }

templates:
    imports: from gnuradio import tlblock
    make: |-
        tlblock.lptv_channel_${type.suffix}(${channel}, ${phase}, ${accuracy_db})
    callbacks:
    - set_channel(${channel})

documentation: |-
    Emulates a line whose taps follow the mains phase at every sample. N samples in give N out, with their tags in place.

    Channel: a tlblock.Channel, such as tlblock.load_channel("line.npz"). It may change while running, also through the message port. Float needs a real channel.
    Mains phase: at sample 0; 0 is the rising zero crossing.
    Accuracy: the error allowed against the exact channel.

file_format: 1
