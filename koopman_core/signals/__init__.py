"""Named signals, and where they are in ROS messages. Bags and live nodes share these rules."""
