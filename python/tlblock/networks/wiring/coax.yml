# RG-6 with an unterminated outlet.
sample_rate: 20 MS/s
center_frequency: 30 MHz
source: {node: tx, impedance: 75}
receiver: {node: rx, impedance: 75}
cables:
  - {from: tx, to: tee, length: 30 m, type: rg6}
  - {from: tee, to: rx, length: 15 m, type: rg6}
  - {from: tee, to: outlet, length: 4 m, type: rg6}
