"""Real nodes in real processes on a private domain, and a probe node that talks to them."""

import signal
import time
from contextlib import contextmanager

import rclpy
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from koopman_app.plans.domain import private_domain
from koopman_app.plans.process import Process
from koopman_app.plans.program import Program

# Seconds. Only a failing test waits this long, so it can allow for a very busy machine.
PATIENCE = 120.0
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class NotConnectedError(Exception):
    """Discovery failed, which says nothing about the node. No other failure is tried again."""


class Graph:
    """The probe, `node`, runs its callbacks and timers only inside the methods that wait."""

    def __init__(self, context, scratch):
        self.node = rclpy.create_node("probe", context=context)
        self.processes = []
        self._scratch = scratch
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)

    def start(self, program, parameters=None, **options):
        """Start a Program, or "package executable" with the other fields of one."""
        if isinstance(program, str):
            program = Program(*program.split(), parameters or {}, **options)
        self.processes.append(Process.of(program, self._scratch))
        return self.processes[-1]

    def run(self, label, *command):
        """Start any other command on this graph's domain."""
        log_file = self._scratch / f"{label}-{len(self.processes)}.txt"
        self.processes.append(Process(label, [str(word) for word in command], log_file))
        return self.processes[-1]

    def listen(self, message_type, topic, qos=1000, **options):
        """A list that grows with every message on the topic."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos, **options)
        return messages

    def publisher(self, message_type, topic, qos=1000, subscribers=1):
        """A publisher, once so many subscribers have matched it."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.connect(
            lambda: publisher.get_subscription_count() >= subscribers, f"subscribers of {topic}"
        )
        return publisher

    def call(self, service_type, name, request=None):
        """The response of a service."""
        client = self.node.create_client(service_type, name)
        self.connect(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())

        def is_lost():  # A server drops its answer if it has not yet discovered the client.
            return any("failed to send response" in each.log for each in self.processes)

        self.wait_until(lambda: future.done() or is_lost(), f"an answer from {name}")
        if not future.done():
            raise NotConnectedError(f"{name} did not discover the client")
        return future.result()

    def set_parameters(self, node, values):
        """Set all or none; the result has `successful` and `reason`."""
        messages = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        request = SetParametersAtomically.Request(parameters=messages)
        service = f"{node}/set_parameters_atomically"
        return self.call(SetParametersAtomically, service, request).result

    def connect(self, matched, what):
        """Wait for discovery."""
        self.wait_until(matched, what, failure=NotConnectedError)

    def wait_until(self, condition, what="the condition", timeout=PATIENCE, failure=AssertionError):
        """Spin until `condition()` is true, and return it. A node's traceback fails at once."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > deadline:
                raise failure(f"timed out waiting for {what}")
            for process in self.processes:
                assert not process.returncode or "Traceback" not in process.log, process.log
            self._executor.spin_once(timeout_sec=0.01)
        return result

    def spin(self, seconds):
        """Run the probe's callbacks for so long."""
        end = time.monotonic() + seconds
        self.wait_until(lambda: time.monotonic() > end)

    def wait_for_log(self, process, text, count=1):
        """Wait until the process has printed `text` so many times."""
        self.wait_until(
            lambda: process.returncode is not None or process.log.count(text) >= count,
            f"{text!r} from {process.label}",
        )
        assert process.log.count(text) >= count, f"{process.label} ended without {text!r}"

    def wait_for_exit(self, process):
        """Its exit status."""
        self.wait_until(lambda: process.returncode is not None, f"the end of {process.label}")
        return process.returncode

    def close(self):
        for process in self.processes:
            process.send(signal.SIGCONT)
            process.send(signal.SIGINT)
        for process in self.processes:
            process.stop()
            print(f"--- {process.label}, exit status {process.returncode}\n{process.log}")
        self._executor.shutdown()
        self.node.destroy_node()


@contextmanager
def private_graph(scratch):
    """A Graph whose processes all end with the block, and must have printed no traceback."""
    with private_domain() as domain:
        context = rclpy.Context()
        context.init(args=[], domain_id=domain, initialize_logging=False)
        graph = Graph(context, scratch)
        try:
            yield graph
        finally:
            graph.close()
            context.shutdown()
    for process in graph.processes:
        assert "Traceback" not in process.log
        assert "never retrieved" not in process.log
