"""From live measurements and commands to snapshots and a data file, without ROS."""
