"""Every private name of rclpy that the project uses, since a new ROS may change any of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

from rclpy.executors import MultiThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node

RCLError = _rclpy.RCLError
InvalidHandle = _rclpy.InvalidHandle
ARGUMENT_ERRORS = (RCLError, _rclpy.RCLInvalidROSArgsError, _rclpy.UnknownROSArgsError)


def overrides(node: Node) -> dict[str, Any]:
    """Every value given on the command line or in a parameter file, declared or not."""
    # The public way is to declare them all, which would publish a model's megabytes as events.
    return {name: given.value for name, given in node._parameter_overrides.items()}


def queued(subscription: Any) -> Iterator[tuple[Any, Mapping[str, Any]]]:
    """Take the messages that wait in a subscription, each with its info."""
    while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        yield taken


class TwoThreads(MultiThreadedExecutor):
    """For a node with one group of callbacks that must not wait for the rest."""

    def __init__(self) -> None:
        super().__init__(num_threads=2)

    def shutdown(self, *arguments: Any, **options: Any) -> bool:
        """Join the threads first; rclpy would destroy what their last callbacks still use."""
        self._executor.shutdown()
        return bool(super().shutdown(*arguments, **options))


class Waiter:
    """Lets one thread sleep until a message is there, as `rclpy.wait_for_message` does."""

    def __init__(self, node: Node) -> None:
        self._context = cast(Any, node.context.handle)
        self._bell = _rclpy.GuardCondition(self._context)
        self._size = 0
        self._wait_set = _rclpy.WaitSet(0, 1, 0, 0, 0, 0, self._context)

    def wait(self, subscriptions: Sequence[Any], seconds: float) -> None:
        """Until one of them has a message, `wake` is called, or the time is up."""
        if len(subscriptions) > self._size:
            self._size = len(subscriptions)
            self._wait_set.destroy_when_not_in_use()
            self._wait_set = _rclpy.WaitSet(self._size, 1, 0, 0, 0, 0, self._context)
        self._wait_set.clear_entities()
        for subscription in subscriptions:
            self._wait_set.add_subscription(subscription.handle)
        self._wait_set.add_guard_condition(self._bell)
        self._wait_set.wait(max(0, round(seconds * 1e9)))

    def wake(self) -> None:
        """End a wait, from any thread."""
        self._bell.trigger_guard_condition()

    def close(self) -> None:
        """Call it once nothing waits."""
        self._wait_set.destroy_when_not_in_use()
        self._bell.destroy_when_not_in_use()
