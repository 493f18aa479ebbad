"""The ROS nodes that control, publish a reference, and draw both for rviz."""
