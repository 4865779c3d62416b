# Distributed frequency control of the IEEE 39-bus grid, whose ten generators talk over sampled links.
# Reactances: case39_epri of the IEEE PES Power Grid Library v23.07 (CC BY 4.0),
# github.com/power-grid-lib/pglib-opf. Ratings and inertias, rounded: the 39-bus data of
# github.com/JuliaEnergy/PowerDynamics.jl (MIT). The controllers, their ring and the loads' damping
# are illustrative. Lines are lossless and linearised at zero angles, and turbines have no lag.
# Try: netiqc margin grid39.yaml
netiqc: 1
parameters:
  h: 0.2              # the longest time between two samples, in seconds
  droop: 0.05         # per unit of a machine's rating
  ki: 10              # integral gain on the frequency error
  averaging: 0.5      # the rate at which neighbours even out their shares of the load, per second
  damping: 0.1        # of a load bus: power, per unit of 100 MVA, for 1 rad/s
graph:
  inline:
    nodes: [30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14,
      15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
    node_attributes:  # the rating in MVA, and the inertia constant in seconds
      rating: [1000, 700, 800, 800, 600, 800, 700, 700, 1000, 10000, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      H: [4.2, 4.329, 4.475, 3.575, 4.333, 4.35, 3.771, 3.471, 3.45, 5, 0, 0, 0, 0, 0, 0, 0, 0, 0,
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    source: [1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 6, 7, 8, 9, 10, 10, 10, 12, 12, 13, 14, 15, 16,
      16, 16, 16, 17, 17, 19, 19, 20, 21, 22, 22, 23, 23, 25, 25, 26, 26, 26, 28, 29]
    target: [2, 39, 3, 25, 30, 4, 18, 5, 14, 6, 8, 7, 11, 31, 8, 9, 39, 11, 13, 32, 11, 13, 14, 15,
      16, 17, 19, 21, 24, 18, 27, 20, 33, 34, 22, 23, 35, 24, 36, 26, 37, 27, 28, 29, 29, 38]
    edge_attributes:  # the reactance, per unit of 100 MVA
      x: [0.0411, 0.025, 0.0151, 0.0086, 0.0181, 0.0213, 0.0133, 0.0128, 0.0129, 0.0026, 0.0112,
        0.0092, 0.0082, 0.025, 0.0046, 0.0363, 0.025, 0.0043, 0.0043, 0.02, 0.0435, 0.0435, 0.0101,
        0.0217, 0.0094, 0.0089, 0.0195, 0.0135, 0.0059, 0.0082, 0.0173, 0.0138, 0.0142, 0.018,
        0.014, 0.0096, 0.0143, 0.035, 0.0272, 0.0323, 0.0232, 0.0147, 0.0474, 0.0625, 0.0151,
        0.0156]
each_agent: {inputs: [power], outputs: [angle], tf: "1/(damping*s)"}
each_link: {from: angle, to: power, gain: 1/x, relative: true}
agents:
  30: &generator      # states: angle, frequency error, and set point as a share of the rating
    inputs: [power, peers]
    outputs: [angle, share]
    ss:
      A: [[0, 2*pi*60, 0], [0, -1/(2*H*droop), 1/(2*H)], [0, -ki, 0]]
      B: [[0, 0], [100/(2*H*rating), 0], [0, 1]]
      C: [[1, 0, 0], [0, 0, 1]]
  31: *generator
  32: *generator
  33: *generator
  34: *generator
  35: *generator
  36: *generator
  37: *generator
  38: *generator
  39: *generator
x-radio: &radio {gain: averaging, relative: true, uncertainty: {kind: sampled, interval: h}}
links:
  - {from: 30.share, to: 37.peers, <<: *radio}
  - {from: 37.share, to: 30.peers, <<: *radio}
  - {from: 37.share, to: 38.peers, <<: *radio}
  - {from: 38.share, to: 37.peers, <<: *radio}
  - {from: 38.share, to: 35.peers, <<: *radio}
  - {from: 35.share, to: 38.peers, <<: *radio}
  - {from: 35.share, to: 36.peers, <<: *radio}
  - {from: 36.share, to: 35.peers, <<: *radio}
  - {from: 36.share, to: 33.peers, <<: *radio}
  - {from: 33.share, to: 36.peers, <<: *radio}
  - {from: 33.share, to: 34.peers, <<: *radio}
  - {from: 34.share, to: 33.peers, <<: *radio}
  - {from: 34.share, to: 32.peers, <<: *radio}
  - {from: 32.share, to: 34.peers, <<: *radio}
  - {from: 32.share, to: 31.peers, <<: *radio}
  - {from: 31.share, to: 32.peers, <<: *radio}
  - {from: 31.share, to: 39.peers, <<: *radio}
  - {from: 39.share, to: 31.peers, <<: *radio}
  - {from: 39.share, to: 30.peers, <<: *radio}
  - {from: 30.share, to: 39.peers, <<: *radio}
