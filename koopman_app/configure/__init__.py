"""`ros2 run koopman_id configure`: a first robot.yaml, from a look at a running robot."""
