"""What a ROS build runs and installs besides the nodes, and how each executable starts."""
