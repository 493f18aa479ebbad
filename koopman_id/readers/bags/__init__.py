"""ROS 1 and ROS 2 bags, with no ROS installed."""

from koopman_id.readers.bags.bag import Bag, Message, Record, open_bag

__all__ = ["Bag", "Message", "Record", "open_bag"]
