# Twenty-five integrators on a square mesh that agree on a value over delayed links.
# The figures are illustrative. Each link delays the difference between its two ends by a constant
# of its own, from 0 to tau. Equal delays destabilise at pi/(2*7.236) = 0.2171, where 7.236 is the
# largest eigenvalue of the mesh's Laplacian.
# Try: netiqc margin consensus.yaml
netiqc: 1
parameters:
  tau: 0.1            # the longest delay, in seconds
graph: {grid: [5, 5]}
each_agent: {tf: "1/s"}
each_link: {relative: true, uncertainty: {kind: constant_delay, max: tau}}
