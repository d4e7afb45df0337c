# A shorter feeder to a meter, for 155 to 488 kHz.
sample_rate: 1.2 MS/s
source: {node: transformer, impedance: 10}
receiver: {node: meter, impedance: 50}
cables:
  - {from: transformer, to: joint1, length: 80 m, type: nayy150}
  - {from: joint1, to: joint2, length: 60 m, type: nayy150}
  - {from: joint1, to: house1, length: 15 m, type: nayy50}
  - {from: joint2, to: house2, length: 25 m, type: nayy50}
  - {from: joint2, to: meter, length: 20 m, type: nayy50}
loads:
  - {node: transformer, type: rlc, resistance: 1, inductance: 30 µH}
  - {node: house1, type: rlc, resistance: 5, inductance: 20 µH}
  - {node: house2, type: harmonic, base: {type: rlc, resistance: 4, inductance: 10 µH}, swing: 20, exponent: 2}
