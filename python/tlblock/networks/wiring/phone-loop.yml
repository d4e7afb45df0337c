# 3 kft of telephone pair with a bridged tap.
sample_rate: 2.208 MS/s
source: {node: exchange, impedance: 100}
receiver: {node: modem, impedance: 100}
cables:
  - {from: exchange, to: splice, length: 2 kft, type: awg26}
  - {from: splice, to: modem, length: 1 kft, type: awg24}
  - {from: splice, to: tap, length: 300 ft, type: awg26}
