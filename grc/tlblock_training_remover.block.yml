id: tlblock_training_remover
label: Training Remover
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

inputs:
- domain: stream
  dtype: ${type}

outputs:
- domain: stream
  dtype: ${type}

asserts:
- ${ 0 <= guard_length < block_length }
- ${ interval >= 2 }

templates:
  imports: from gnuradio import tlblock
  make: tlblock.training_remover_${type.suffix}(tlblock.Training(${block_length}, ${guard_length}, ${interval}, real=${type.real}))

documentation: |-
  Drops the blocks that the Training Inserter added. It goes after the TZ Equalizer.

  All three settings must match the Training Inserter's.

file_format: 1
