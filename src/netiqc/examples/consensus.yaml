# Sixteen integrators on a square mesh that agree on a value over delayed links.
# The figures are illustrative. Each link delays the difference between its two ends by a constant
# of its own, from 0 to tau. Equal delays destabilise at pi/(2*6.828) = 0.23004, where 6.828 is the
# largest eigenvalue of the mesh's Laplacian.
# Try: netiqc margin consensus.yaml
netiqc: 1
parameters:
  tau: 0.1            # the longest delay, in seconds
graph: {grid: [4, 4]}
each_agent: {tf: "1/s"}
each_link: {relative: true, uncertainty: {kind: constant_delay, max: tau}}
