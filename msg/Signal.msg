# Named values measured at one instant, for outputs that are not joint states.
# Receivers match them by name, so order is free and publishers may share a topic.

std_msgs/Header header
string[] name
float64[] value
