# A dimmer that conducts for the second half of each half cycle; real-valued, from DC.
sample_rate: 1.2 MS/s
mains: 60 Hz
source: {node: panel, impedance: 10}
receiver: {node: outlet, impedance: 50}
cables:
  - {from: panel, to: box, length: 60 ft, type: nm-b}
  - {from: box, to: outlet, length: 25 ft, type: nm-b}
  - {from: box, to: dimmer, length: 10 ft, type: nm-b}
loads:
  - node: dimmer
    type: switched
    on: {type: rlc, resistance: 20 Ω, inductance: 10 µH}
    off: open
    start: 0.25
    duration: 0.25
