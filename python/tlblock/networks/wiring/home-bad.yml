# A large home with a ring, deep notches and a switched load.
sample_rate: 20 MS/s
center_frequency: 12 MHz
source: {node: tx, impedance: 50}
receiver: {node: rx, impedance: 50}
cables:
  - {from: tx, to: panel, length: 18 m, type: home-2.5}
  - {from: panel, to: kitchen, length: 14 m, type: home-2.5}
  - {from: kitchen, to: lounge, length: 9 m, type: home-2.5}
  - {from: lounge, to: panel, length: 17 m, type: home-2.5}
  - {from: lounge, to: rx, length: 21 m, type: home-1.5}
  - {from: panel, to: meter, length: 6 m, type: home-10}
  - {from: kitchen, to: oven, length: 7 m, type: home-4}
  - {from: lounge, to: dimmer, length: 4 m, type: home-1.5}
loads:
  - {node: meter, impedance: 5}
  - {node: oven, type: resonant, resistance: 900, q: 8, frequency: 9 MHz}
  - {node: dimmer, type: switched, on: 20, off: 1000, start: 0.125, duration: 0.25}
