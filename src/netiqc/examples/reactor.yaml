# An unstable batch reactor under a digital PI controller.
# The plant and the gains are those of Walsh, Ye and Bushnell, "Stability analysis of networked
# control systems" (2002). Here the controller integrates by Euler's rule.
netiqc: 1
parameters:
  T: 0.02             # the controller's period
agents:
  reactor:
    ss:
      A:
        - [1.38, -0.2077, 6.715, -5.676]
        - [-0.5814, -4.29, 0, 0.675]
        - [1.067, 4.273, -6.654, 5.893]
        - [0.048, 4.273, 1.343, -2.104]
      B: [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]]
      C: [[1, 0, 1, -1], [0, 1, 0, 0]]
  controller:
    dt: T
    tf:
      - [0, "2 + 2*T/(z - 1)"]
      - ["-5 - 8*T/(z - 1)", 0]
links:
  - {from: reactor, to: controller, gain: -1}
  - {from: controller, to: reactor}
