# Ten vehicles that follow both neighbours over radio links that lose packets.
# The figures are illustrative. Positions are deviations from a formation with constant gaps behind
# a leader at constant speed. Each vehicle is linear, with a first-order lag in its drive line.
# A packet holds the errors in gap, speed and acceleration to one neighbour, as one weighted sum.
# Try: netiqc margin platoon.yaml
netiqc: 1
parameters:
  h: 0.02             # the longest time between two packets, in seconds
  lag: 0.5            # the drive line's time constant
  kp: 1               # the weights of position, speed and acceleration
  kv: 2
  ka: 1
graph: {path: 10}
each_agent: {tf: "(ka*s^2 + kv*s + kp)/(s^2*(lag*s + 1))"}
each_link:
  relative: true
  uncertainty: &radio {kind: sampled, interval: h, dropouts: 2}    # up to two lost in a row
links:                # the first vehicle also follows the leader, whose deviation is zero
  - {from: 1, to: 1, gain: -1, uncertainty: *radio}
