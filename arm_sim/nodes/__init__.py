"""ROS nodes for the simulated arm, and excitation for any robot."""
