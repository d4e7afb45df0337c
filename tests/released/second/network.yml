# Every key that the second release reads in a network with ports.
version: 1
sample_rate: 2 MS/s
center_frequency: 3 MHz
mains: 60 Hz
ports:
  desk: {node: A, between: [L, N]}
  desk-pe: {node: A, between: [L, PE], impedance: 100}
  sofa: {node: B, between: [N, L], impedance: 75+10j}
ends: [[desk-pe, desk], [sofa]]
cables:
  - {from: panel, to: A, length: 5 m, type: round-3x2.5}
  - {from: A, to: B, length: 12 m, type: flat-3x1.5}
  - {from: B, to: C, length: 2 m, type: home-1.5, conductors: [L, PE]}
  - from: B
    to: D
    length: 6 m
    type:
      conductors: [L, N, PE]
      resistance: [[0.4, 0.2], [0.2, 0.4]]
      inductance: [[6e-7, 3e-7], [3e-7, 6e-7]]
      capacitance: [[8e-11, -4e-11], [-4e-11, 8e-11]]
      conductance: [[2e-5, -1e-5], [-1e-5, 2e-5]]
  - from: D
    to: panel
    length: 9 m
    type:
      conductors: [L, N, PE]
      positions: [[-3 mm, 0], [3 mm, 0], [0, 0]]
      radius: 0.9 mm
      permittivity: 2.5
      loss_tangent: 0.02
      resistivity: 2.8e-8
bonds:
  - {node: panel, between: [N, PE]}
loads:
  - {node: B, between: [N, PE], impedance: 30}
  - {node: C, name: charger, type: harmonic, base: 160, swing: 60, noise: cyclic}
noise: quiet
