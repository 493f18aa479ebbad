"""The part of the demo that needs ROS."""
