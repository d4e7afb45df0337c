id: tlblock_tz_precoder
label: TZ Precoder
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

inputs:
- domain: stream
  dtype: ${type}

outputs:
- domain: stream
  dtype: ${type}

asserts:
- ${ 0 <= guard_length < block_length }

templates:
  imports: from gnuradio import tlblock
  make: tlblock.tz_precoder_${type.suffix}(${block_length}, ${guard_length})

documentation: |-
  Appends a guard of zeros to each block of symbols, so that blocks do not overlap after the line. A last partial block is padded with zeros.

  Block length: samples out per block, the guard included.
  Guard length: at least the channel's memory L.

file_format: 1
