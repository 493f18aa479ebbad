"""The parts of the application that import ROS."""
