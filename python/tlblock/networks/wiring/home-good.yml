# A short run in a flat, with one mild appliance.
sample_rate: 20 MS/s
center_frequency: 12 MHz
source: {node: tx, impedance: 50}
receiver: {node: rx, impedance: 50}
cables:
  - {from: tx, to: box, length: 3 m, type: home-2.5}
  - {from: box, to: rx, length: 4 m, type: home-2.5}
  - {from: box, to: lamp, length: 1.5 m, type: home-1.5}
loads:
  - {node: lamp, type: harmonic, base: 300, swing: 200, exponent: 2}
