"""The part of `configure` that needs ROS."""
