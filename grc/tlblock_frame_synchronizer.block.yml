id: tlblock_frame_synchronizer
label: Frame Synchronizer
category: '[TL Block]/Link/Parts'
flags: [python]

parameters:
- id: mains_hz
  label: Nominal mains (Hz)
  dtype: raw
  default: None
- id: track_mains
  label: Track the mains
  dtype: bool
  default: 'True'
  hide: part
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: samp_rate
- id: block_length
  label: Block length (symbols)
  dtype: int
  default: '256'
  hide: part
- id: guard_length
  label: Guard length (symbols)
  dtype: int
  default: '32'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ sample_rate >= 1e3 }
- ${ 128 <= block_length <= 4096 }
- ${ 12 <= guard_length <= block_length // 4 }

templates:
  imports: from gnuradio import tlblock
  make: tlblock.frame_synchronizer(tlblock.LinkSettings(sample_rate=${sample_rate}, block_length=${block_length}, guard_length=${guard_length}, mains_hz=${mains_hz}, track_mains=${track_mains}))

documentation: |-
  Received samples in; whole frames out, at one sample a symbol, with carrier, clock and DC offsets removed. Noise alone gives nothing.

  Nominal mains: None searches around both 50 and 60 Hz.
  Track the mains: No takes the nominal frequency as exact. Tags from a Mains Tracker override both.
  Sample rate, Block length, Guard length: the same in every block of the link, at both ends. A symbol takes two samples. The guard must hold the line's echoes and about 8 symbols more.

file_format: 1
