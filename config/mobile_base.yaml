# A configuration of robot.launch.py for a mobile base, filled in for examples/diff_drive.py.
# docs/gallery/mobile-base.md explains it.

/**:
  ros__parameters:
    sample_time: 0.1  # a whole multiple of the slowest topic's period
    outputs:
      - x=/odom.position.x
      - y=/odom.position.y
      - yaw=/odom.orientation.yaw
      - speed=/odom.linear.x
      - turn_rate=/imu.angular_velocity.z
    inputs:
      - forward=/cmd_vel.linear.x
      - turn=/cmd_vel.angular.z

    input_min: [-0.5, -2.0]
    input_max: [0.5, 2.0]
    input_rate: [2.0, 8.0]  # per second

    # The free floor. Excitation stops at its edge, and the controller plans to stay on it.
    bounded_outputs: [x, y]
    output_min: [-3.0, -3.0]
    output_max: [3.0, 3.0]

/**/robot:
  ros__parameters:
    folder: mobile_base

/**/exciter:
  ros__parameters:
    snapshots: 600

/**/identifier:
  ros__parameters:
    angles: [yaw]
    auto: true
    budget: 20.0
