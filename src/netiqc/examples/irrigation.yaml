# Five pools of an irrigation channel, with transport delays and wireless gates.
# The pools and the loop shapes are those of Li and Cantoni, "Distributed controller design for open
# water channels" (2008). Each loop shape serves here as the controller of a gate. Waves are left out.
netiqc: 1
parameters:
  h: 5                # the longest time between two readings of a level, in minutes
graph:
  inline:
    nodes: [1, 2, 3, 4, 5]
    source: [2, 3, 4, 5]      # each gate draws its water from the pool above
    target: [1, 2, 3, 4]
    node_attributes:
      tau: [4, 2, 4, 4, 6]                      # the time that water takes along the pool
      area: [6492, 2478, 6084, 5658, 7650]
      kappa: [1.69, 6.47, 2.37, 2.21, 1.68]
      phi: [113.64, 37.17, 86.96, 96.15, 113.64]
      rho: [9.97, 3.26, 7.60, 8.47, 9.97]
directed: true
each_agent:           # a pool, with the controller of the gate that feeds it
  inputs: [reading, inflow, outflow]
  outputs: [level, gate]
  tf:
    - [0, "exp(-tau*s)/(area*s)", "-1/(area*s)"]
    - ["-kappa*(1 + phi*s)/(s*(1 + rho*s))", 0, 0]
each_link: {from: gate, to: outflow}
x-radio: &radio {kind: sampled, interval: h}
links:
  - {from: 1.level, to: 1.reading, uncertainty: *radio}
  - {from: 2.level, to: 2.reading, uncertainty: *radio}
  - {from: 3.level, to: 3.reading, uncertainty: *radio}
  - {from: 4.level, to: 4.reading, uncertainty: *radio}
  - {from: 5.level, to: 5.reading, uncertainty: *radio}
  - {from: 1.gate, to: 1.inflow}
  - {from: 2.gate, to: 2.inflow}
  - {from: 3.gate, to: 3.inflow}
  - {from: 4.gate, to: 4.inflow}
  - {from: 5.gate, to: 5.inflow}
