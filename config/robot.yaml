# The configuration of robot.launch.py, filled in for examples/toy_robot.py. Copy it, and change
# every name and limit to your robot's. docs/own-robot.md explains each line.

/**:
  ros__parameters:
    sample_time: 0.04
    outputs: [shoulder.position, elbow.position, shoulder.velocity, elbow.velocity]
    inputs: [shoulder, elbow]  # in the order of the forward command controller's `joints`

    input_min: [-2.5, -1.0]
    input_max: [2.5, 1.0]
    input_rate: [25.0, 10.0]  # per second

    # Excitation stops at these limits, and the controller plans to stay inside them.
    bounded_outputs: [shoulder.position, elbow.position]
    output_min: [-2.0, -2.5]
    output_max: [2.0, 2.5]

    # Right for efforts and velocities. For positions, use these two lines instead:
    #   safe_mode: hold
    #   start_from: [shoulder.position, elbow.position]
    safe_mode: constant
    safe_command: [0.0, 0.0]

/**/robot:
  ros__parameters:
    measurement_topic: /joint_states
    command_topic: /effort_controller/commands
    folder: toy_robot  # for recordings and the model; paths are relative to this file
    reference: robot_reference.csv

/**/exciter:
  ros__parameters:
    snapshots: 1000

/**/identifier:
  ros__parameters:
    kind: bilinear
    degree: 2

/**/controller:
  ros__parameters:
    tracked: [shoulder.position, elbow.position]
    input_change_weight: 0.1  # forgives an unknown delay; lower it for precision
