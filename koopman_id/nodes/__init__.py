"""ROS nodes that record data and fit models, and the plumbing that all nodes share."""
