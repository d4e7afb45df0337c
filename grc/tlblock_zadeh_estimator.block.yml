id: tlblock_zadeh_estimator
label: Zadeh Estimator
category: '[TL Block]/Block Transmission'
flags: [python]

parameters:
- id: type
  label: Type
  dtype: enum
  options: [complex, float]
  option_labels: [Complex, Float]
  option_attributes:
    suffix: [cc, ff]
    real: ['False', 'True']
  hide: part
- id: block_length
  label: Block length (samples)
  dtype: int
  default: '256'
- id: guard_length
  label: Guard length (samples)
  dtype: int
  default: '32'
- id: interval
  label: Training interval (blocks)
  dtype: int
  default: '8'
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: samp_rate
- id: mains_hz
  label: Mains (Hz)
  dtype: real
  default: '50'
- id: memory
  label: Memory L (samples)
  dtype: raw
  default: None
- id: order
  label: Order M
  dtype: raw
  default: None
- id: forgetting
  label: Forgetting (per period)
  dtype: real
  default: '0.9'
  hide: part
- id: window
  label: Window (samples)
  dtype: raw
  default: None
  hide: part
- id: phase
  label: Mains phase (cycles)
  dtype: real
  default: '0.0'
  hide: part

inputs:
- domain: stream
  dtype: ${type}

outputs:
- domain: stream
  dtype: ${type}
- domain: message
  id: estimate
  optional: true

asserts:
- ${ 0 <= guard_length < block_length }
- ${ interval >= 1 }
- ${ 0 < forgetting <= 1 }
- ${ sample_rate > 0 and mains_hz > 0 }

templates:
  imports: from gnuradio import tlblock
  make: tlblock.zadeh_estimator_${type.suffix}(tlblock.Training(${block_length}, ${guard_length}, ${interval}, real=${type.real}), ${sample_rate}, ${mains_hz}, ${memory}, ${order}, window=${window}, phase=${phase}, forgetting=${forgetting})

documentation: |-
  Estimates the channel's harmonics from the TZ Precoder's training blocks. It goes before the TZ Equalizer, which takes each estimate from a tag on the first sample of its window. The message port publishes the same.

  Block length, Guard length, Training interval: as in the precoder.
  Memory, Order: None chooses them from the data.
  Forgetting: the weight left to training after one mains period; 1 never forgets.
  Window: samples per estimate, and so the latency. None takes whole mains periods with enough training.
  Mains phase: at sample 0.

file_format: 1
