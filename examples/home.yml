# A flat with a ring main and three appliances. Try: tlblock channel examples/home.yml
sample_rate: 20 MHz
center_frequency: 12 MHz
mains: 50 Hz
source: {node: office, impedance: 50}
receiver: {node: lounge, impedance: 50}
cables:
  - {from: office, to: panel, length: 8 m, type: home-2.5}
  - {from: panel, to: kitchen, length: 6 m, type: home-2.5}
  - {from: kitchen, to: lounge, length: 7 m, type: home-2.5}
  - {from: lounge, to: panel, length: 11 m, type: home-2.5}
  - {from: kitchen, to: fridge, length: 2 m, type: home-1.5}
  - {from: lounge, to: charger, length: 1.5 m, type: home-1.5}
loads:
  - {node: panel, type: rlc, resistance: 30 Ω, inductance: 2 µH}
  - {node: fridge, type: resonant, resistance: 600 Ω, q: 6, frequency: 9 MHz}
  - {node: charger, type: harmonic, base: 60, swing: 140}
