# A configuration of robot.launch.py for an arm behind a joint_trajectory_controller, filled in for
# examples/trajectory_arm.py. docs/own-robot.md explains it.

/**:
  ros__parameters:
    sample_time: 0.05
    outputs: [shoulder.position, elbow.position, shoulder.velocity, elbow.velocity]
    inputs: [shoulder, elbow]  # the trajectory's joint names, in any order

    input_min: [-1.0, -1.0]  # set points, in radians
    input_max: [1.0, 1.0]
    input_rate: [2.0, 2.0]  # per second

    bounded_outputs: [shoulder.position, elbow.position]
    output_min: [-1.5, -1.5]
    output_max: [1.5, 1.5]

    # Set points start from where the joints are, and stop by staying where they are.
    safe_mode: hold
    start_from: [shoulder.position, elbow.position]

/**/robot:
  ros__parameters:
    command_topic: /arm_controller/joint_trajectory
    folder: trajectory_arm
    reference: robot_reference.csv

/**/exciter:
  ros__parameters:
    snapshots: 600

/**/identifier:
  ros__parameters:
    kind: bilinear
    degree: 2
