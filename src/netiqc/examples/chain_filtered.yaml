# The chain of forty masses again, with the default multipliers in place of the paper's.
# From Mariano, Kao and Cantoni, "Partitioned robustness analysis of networks with uncertain links".
# Each unit mass has a spring and a damper to the ground, and a virtual pair to each neighbour.
netiqc: 1
parameters:
  h: 0.5              # the longest time between two samples, in seconds
  k0: 1.399           # spring and damper to the ground
  c0: 0.6528
  k: 0.8005           # spring and damper to a neighbour
  c: 0.3736
graph: {path: 40}
each_agent: {tf: "(c*s + k)/(s^2 + (c0 + degree*c)*s + k0 + degree*k)"}
each_link: {uncertainty: {kind: sampled, interval: h}}
agents:               # the first mass is also tied to a wall
  1: {tf: "(c*s + k)/(s^2 + (c0 + 2*c)*s + k0 + 2*k)"}
