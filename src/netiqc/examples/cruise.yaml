# Cooperative cruise control: does a car amplify the manoeuvres of the car ahead?
# The figures are illustrative. The follower measures its gap without error, and receives the
# commanded acceleration of the car ahead by radio. Both cars are linear and alike. A gain of 1 from
# one command to the next is the least possible, and means that no wave grows down a string of cars.
# Try: netiqc gain cruise.yaml, and then again with --set headway=0.3
netiqc: 1
parameters:
  delay: 0.1          # the longest delay of the radio, in seconds
  headway: 0.6        # the desired gap, in seconds of travel
  lag: 0.1            # the drive line's time constant
  kp: 0.2             # feedback on the error in the gap, and on its rate
  kd: 0.7
agents:
  ahead: {tf: "1"}    # the command of the car ahead
  gap:                # the gap minus the desired gap, from the two commands
    inputs: [ahead, own]
    tf: [["1/(s^2*(lag*s + 1))", "-(headway*s + 1)/(s^2*(lag*s + 1))"]]
  command:
    inputs: [gap, radio]
    tf: [["(kd*s + kp)/(headway*s + 1)", "1/(headway*s + 1)"]]
links:
  - {from: ahead, to: gap.ahead}
  - {from: command, to: gap.own}
  - {from: gap, to: command.gap}
  - {from: ahead, to: command.radio, uncertainty: {kind: constant_delay, max: delay}}
disturbances: [ahead]
errors: [command]
