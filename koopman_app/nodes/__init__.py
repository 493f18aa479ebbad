"""The part of the launch files that needs ROS."""
