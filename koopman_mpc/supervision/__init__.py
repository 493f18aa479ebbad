"""All that the controller node decides, free of ROS: when to act, on what, and when to stop."""
