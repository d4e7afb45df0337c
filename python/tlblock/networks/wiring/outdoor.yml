# An underground feeder with house connections, at broadband.
sample_rate: 10 MS/s
center_frequency: 7 MHz
source: {node: substation, impedance: 50}
receiver: {node: house3, impedance: 50}
cables:
  - {from: substation, to: joint1, length: 60 m, type: nayy150}
  - {from: joint1, to: joint2, length: 45 m, type: nayy150}
  - {from: joint2, to: joint3, length: 50 m, type: nayy150}
  - {from: joint1, to: house1, length: 12 m, type: nayy50}
  - {from: joint2, to: house2, length: 17 m, type: nayy50}
  - {from: joint3, to: house3, length: 10 m, type: nayy50}
loads:
  - {node: house1, impedance: 100}
  - {node: house2, impedance: 15}
  - {node: joint3, impedance: 25}  # the rest of the feeder
