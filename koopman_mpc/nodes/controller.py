"""`koopman_mpc controller`: the lifecycle, parameters and reference around the control loop."""

import sys
import threading
from dataclasses import replace
from typing import Any, NoReturn

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from koopman_core.errors import KoopmanError, ModelError
from koopman_core.nodes.internals import TwoThreads, overrides
from koopman_core.nodes.parameters import declare, on_change
from koopman_core.nodes.runner import is_stopping, on_stop, run
from koopman_id.model.file import PREFIX, load_model, model_from_parameters
from koopman_id.model.realization import Model
from koopman_mpc.nodes.control_loop import ControlLoop
from koopman_mpc.nodes.goals import Goals
from koopman_mpc.nodes.references import ReferenceSubscription
from koopman_mpc.poses import GoalSettings
from koopman_mpc.problem import Problem
from koopman_mpc.runtime import realtime
from koopman_mpc.supervision.settings import ModelSettings, NodeSettings
from koopman_mpc.supervision.setup import Setup, load_solvers
from koopman_mpc.supervision.trajectory import Trajectory

# Seconds. A step gives up the interpreter lock many times, and by default would wait 5 ms for it
# each time while the main thread builds a new controller.
_SWITCH_INTERVAL = 1e-4
_SHUTDOWN = "the controller is shutting down"


class ControllerNode(LifecycleNode):
    """Configuring loads the model, and only the active node commands.

    Parameter changes and references can take seconds, so they run beside the transitions, the
    clock and the diagnostics. Whatever changes the setup holds `_changing`.
    """

    def __init__(self) -> None:
        super().__init__("controller")
        self._changing = threading.RLock()
        slow = MutuallyExclusiveCallbackGroup()
        for service in self.services:  # Node takes no group for them.
            if "/set_parameters" in service.srv_name:
                slow.add_entity(service)
                service.callback_group = slow
        self._settings = declare(self, NodeSettings)
        self._choice = declare(self, ModelSettings, read_only=False)
        self._problem = declare(self, Problem, read_only=False)
        goals = declare(self, GoalSettings)
        on_change(self, [ModelSettings, Problem], self._change)
        self._early_reference: JointTrajectory | None = None
        self._cancellations = 0
        self._quiet = 10.0 if goals.reference_from else 0.0  # A target may change at any rate.
        self._loop = ControlLoop(self, self._settings)
        on_stop(lambda: self._loop.deactivate(_SHUTDOWN))
        if self._settings.autostart:
            self._start_by_itself()
        ReferenceSubscription(self, self._follow, slow)
        Goals(self, goals, self._loop, self._reject)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1.0, self._loop.diagnose, clock=steady)
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/resume", self._resume)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        with self._changing:
            try:
                self._load()
            except KoopmanError as error:
                self.get_logger().error(f"cannot configure: {error}")
                return TransitionCallbackReturn.FAILURE
            if early := self._early_reference:
                self._early_reference = None
                self._follow(early)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._loop.activate()
        self.get_logger().info("active")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._loop.deactivate("the controller was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        with self._changing:
            self._loop.unload()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._loop.deactivate(_SHUTDOWN)
        return self.on_cleanup(state)

    on_error = on_shutdown

    def destroy_node(self) -> None:
        self._loop.deactivate(_SHUTDOWN)
        self._loop.close()
        super().destroy_node()

    def _start_by_itself(self) -> None:
        try:
            self._load()  # Outside the transition, which would swallow the error.
        except Exception:
            self._loop.close()
            raise
        self.trigger_configure()
        if not is_stopping():
            self.trigger_activate()

    def _load(self) -> None:
        if self._loop.setup is not None:
            return
        model, choice = self._read_model(), self._choice
        real_time = not self._settings.lockstep
        self._loop.load(Setup(model, choice.model, choice.controller, self._problem, real_time))
        self.get_logger().info(
            f"loaded a {model.kind} model that steps every {model.sample_time:g} s; "
            f"commands are {', '.join(model.input_names)}"
        )

    def _read_model(self) -> Model:
        if self._choice.model:
            return load_model(self._choice.model)
        given = overrides(self)
        if not any(name.startswith(PREFIX) for name in given):
            raise ModelError(
                "there is no model; set the parameter model to a file made by koopman fit, or "
                "give that file with --params-file"
            )
        return model_from_parameters(given, origin="the model in the parameter file")

    def _change(self, values: dict[str, Any]) -> None:
        chosen = {name: values[name] for name in ("model", "controller") if name in values}
        problem = replace(self._problem, **{k: v for k, v in values.items() if k not in chosen})
        with self._changing:
            if self._loop.setup is not None:
                self._loop.load(self._loop.setup.changed(values))
            self._choice, self._problem = replace(self._choice, **chosen), problem
        self._loop.reject("")  # The same reference may do now.
        self.get_logger().info(f"changed {', '.join(values)}")

    def _follow(self, message: JointTrajectory) -> None:
        with self._changing:
            if self._loop.setup is None:
                self._early_reference = message
            else:
                self._judge(message, self._loop.setup)

    def _judge(self, message: JointTrajectory, setup: Setup) -> None:
        checksum, cancellations = 0, self._cancellations
        try:
            trajectory = Trajectory.of(message)
            checksum = trajectory.checksum
            trajectory = trajectory.accepted(setup.model.output_names, self._loop.now())
            reference = trajectory.reference
            self._loop.load(setup.following(reference.names), trajectory)
        except KoopmanError as error:
            self._reject(str(error), checksum)
            return
        self._loop.reject("")
        if self._cancellations != cancellations:  # One came while a controller was being built.
            self._loop.cancel()
        self.get_logger().info(
            f"accepted a reference of {reference.duration:g} s for {', '.join(reference.names)}",
            throttle_duration_sec=self._quiet,
        )

    def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._cancellations += 1
        early, self._early_reference = self._early_reference, None
        dropped = self._loop.cancel() or early is not None
        response.success = True
        response.message = "dropped the reference" if dropped else "there was no reference"
        self.get_logger().info(f"cancel: {response.message}")
        return response

    def _resume(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._loop.resume()
        response.message = "holding its place" if response.success else "there was no fault"
        self.get_logger().info(f"resume: {response.message}")
        return response

    def _reject(self, reason: str, checksum: int = 0) -> None:
        self._loop.reject(reason, checksum)
        self.get_logger().error(f"rejected a reference: {reason}")


def main() -> NoReturn:
    """The executable."""
    sys.setswitchinterval(_SWITCH_INTERVAL)
    load_solvers()
    with realtime():
        run(ControllerNode, TwoThreads)
