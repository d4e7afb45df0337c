# A home whose appliances vary smoothly with the mains.
sample_rate: 20 MS/s
center_frequency: 12 MHz
source: {node: tx, impedance: 50}
receiver: {node: rx, impedance: 50}
cables:
  - {from: tx, to: hall, length: 5 m, type: home-2.5}
  - {from: hall, to: kitchen, length: 7 m, type: home-2.5}
  - {from: kitchen, to: rx, length: 4 m, type: home-2.5}
  - {from: hall, to: charger, length: 1 m, type: home-1.5}
  - {from: kitchen, to: fridge, length: 6 m, type: home-1.5}
loads:
  - {node: charger, type: harmonic, base: 50, swing: 400, exponent: 2}
  - {node: fridge, impedance: 150}
