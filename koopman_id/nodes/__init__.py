"""The ROS nodes that excite a robot, record it and fit a model."""
