"""`arm_sim simulator`: the PyBullet arm behind the topics of a robot's driver."""

import math
from dataclasses import dataclass
from typing import NoReturn

from koopman_control.msg import Signal
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header, String
from std_srvs.srv import Trigger

from arm_sim.arm import Arm
from arm_sim.description import description
from arm_sim.plants import PLANTS, get_plant
from arm_sim.simulation import Simulation
from koopman_core.nodes.listeners import have_listeners
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import DEEP, LATCHED, flush, to_stamp
from koopman_core.settings import Settings, parameter

_FIRST_STAMP = 1_000_000_000  # In lockstep. Not zero, which means "now" or "no clock yet" in ROS.
_REPEAT = 0.1  # Seconds between repeats of a measurement that has had no answer.


@dataclass(frozen=True)
class SimulatorSettings(Settings):
    """The simulator's parameters."""

    plant: str = parameter("arm", "The robot and its drive.", choices=(*PLANTS,))
    urdf: str = parameter("", "A URDF file to simulate in place of the plant's own.")
    payload: float = parameter(0.0, "Mass at the tip, in kg.", range=(0.0, 100.0))
    noise: float = parameter(
        0.0, "Standard deviation of each output, in its unit.", range=(0.0, 1.0)
    )
    delay: int = parameter(0, "Sample periods before a command acts.", range=(0, 1000))
    seed: int = parameter(0, "For the noise and the random poses.", range=(0, math.inf))
    lockstep: bool = parameter(False, "Take one step per command and publish /clock.")
    command_timeout: float = parameter(
        0.15, "Seconds after which a command is dropped as stale.", range=(0.0, math.inf)
    )
    episode_steps: int = parameter(
        0,
        "Start from a random pose, and again after so many steps. 0 runs on from the home pose.",
        range=(0, math.inf),
    )
    wait_for: tuple[str, ...] = parameter(
        (), "Nodes that must subscribe to a measurement before the first is published."
    )


class Simulator(Node):
    """Steps on a timer in real time, and on each command in lockstep."""

    def __init__(self) -> None:
        super().__init__("simulator")
        self._settings = settings = declare(self, SimulatorSettings)
        plant = get_plant(settings.plant, settings.urdf)
        self._arm = Arm(plant, settings.payload, settings.noise, settings.delay, settings.seed)
        self._simulation = Simulation(
            self._arm, _FIRST_STAMP, settings.command_timeout, settings.episode_steps, settings.seed
        )
        self._started = self._answered = False
        self._fallback = "holding the pose" if plant.servo_gain else "applying zero torque"

        self._joint_states = self.create_publisher(JointState, "joint_states", DEEP)
        self._outputs = self.create_publisher(Signal, "outputs", DEEP)
        self.create_publisher(String, "robot_description", LATCHED).publish(
            String(data=description(plant.urdf))
        )
        self.create_service(Trigger, "~/reset", self._reset)
        depth = DEEP if settings.lockstep else 1
        self.create_subscription(Float64MultiArray, "command", self._take_command, depth)
        if settings.lockstep:
            self._time = self.create_publisher(ClockMessage, "/clock", 10)
            self.create_timer(_REPEAT, self._repeat, clock=Clock(clock_type=ClockType.STEADY_TIME))
        else:
            self._timer = self.create_timer(plant.sample_time, self._tick)

    def destroy_node(self) -> None:
        """Let a bag recorder that lags take the last measurements."""
        flush(self._outputs)
        flush(self._joint_states)
        super().destroy_node()

    def _start(self) -> bool:
        measurements = [self._joint_states, self._outputs]
        self._started = have_listeners(self, measurements, self._settings.wait_for)
        if self._started:
            pace = "lockstep" if self._settings.lockstep else "real time"
            self.get_logger().info(f"simulating {self._settings.plant} in {pace}")
        return self._started

    def _repeat(self) -> None:
        """Whoever commands may have started after the measurement was first published."""
        if not self._answered and (self._started or self._start()):
            self._publish()
        self._answered = False

    def _tick(self) -> None:
        simulation, now = self._simulation, self.get_clock().now().nanoseconds
        if self._started:
            dropped_at = simulation.dropped_at
            if simulation.catch_up(now):
                self._publish()
            if simulation.dropped_at != dropped_at:
                self.get_logger().warning(f"the command is stale; {self._fallback}")
        elif self._start():
            simulation.stamp = now
            self._timer.reset()  # From here on it fires just after each sample falls due.
            self._publish()

    def _take_command(self, message: Float64MultiArray) -> None:
        if not self._started:
            return
        if not self._simulation.command(message.data):
            self.get_logger().warning(
                f"refused the command {list(message.data)[:20]}: it needs one finite number for "
                f"each of {', '.join(self._arm.input_names)}; {self._fallback}",
                throttle_duration_sec=1.0,
            )
        if self._settings.lockstep:
            self._answered = True
            self._simulation.step()
            self._publish()

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._simulation.reset()
        if self._started and self._settings.lockstep:
            self._publish()
        response.success, response.message = True, "the arm is at rest"
        return response

    def _publish(self) -> None:
        arm, stamp = self._arm, to_stamp(self._simulation.stamp)
        # Messages that nobody wants would slow a long lockstep run.
        if self._settings.lockstep and self._time.get_subscription_count():
            self._time.publish(ClockMessage(clock=stamp))
        if self._outputs.get_subscription_count():
            frame = "arm_plane" if arm.planar else "world"
            header, outputs = Header(stamp=stamp, frame_id=frame), self._simulation.outputs
            self._outputs.publish(
                Signal(header=header, name=arm.output_names, value=outputs.tolist())
            )
        if self._joint_states.get_subscription_count():
            self._joint_states.publish(
                JointState(
                    header=Header(stamp=stamp),
                    name=arm.joint_names,
                    position=arm.angles.tolist(),
                    velocity=arm.velocities.tolist(),
                )
            )


def main() -> NoReturn:
    """The executable."""
    run(Simulator)
