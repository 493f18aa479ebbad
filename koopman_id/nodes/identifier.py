"""`koopman_id identifier`: gathers snapshots, and fits a model to them on request."""

import signal
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from koopman_control.msg import Snapshot
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import String
from std_srvs.srv import Trigger

from koopman_core.errors import DataError, KoopmanError
from koopman_core.nodes.parameters import declare, on_change
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import LATCHED, every, flush
from koopman_id.data.episodes import Dataset
from koopman_id.data.snapshots import SnapshotStore
from koopman_id.fitting.job import FitJob
from koopman_id.fitting.settings import IdentifierSettings, JobSettings
from koopman_id.nodes.recorder import SNAPSHOTS


class Identifier(Node):
    """Goes on gathering and answering while a fit runs; runs one fit at a time."""

    def __init__(self) -> None:
        super().__init__("identifier")
        self._once = declare(self, IdentifierSettings)
        self._settings = declare(self, JobSettings, read_only=False)
        on_change(self, [JobSettings], self._change)
        self._store = SnapshotStore()
        self._job: FitJob | None = None
        self._job_path = ""
        self._job_is_last = False
        self._outcome: Any = Future()  # Of the running fit: whether it succeeded, and a message.

        self._path = self.create_publisher(String, "model_path", LATCHED)
        self.create_subscription(Snapshot, "snapshots", self._take_snapshot, SNAPSHOTS)
        self.create_service(Trigger, "~/fit", self._fit, callback_group=ReentrantCallbackGroup())
        every(self, 0.05, self._attend)

    def destroy_node(self) -> None:
        """Take a running fit along."""
        if self._job:
            self._job.close()
        flush(self._path)
        super().destroy_node()
        if (self._once.fit_after or self._once.fit_files) and sys.exc_info()[0] is None:
            raise SystemExit(128 + signal.SIGINT)  # Status 0 would promise a new model.

    def _change(self, values: dict[str, Any]) -> None:
        self._settings = replace(self._settings, **values)

    def _take_snapshot(self, message: Snapshot) -> None:
        step = (self._store.first or message).sample_time
        try:
            if not np.isfinite([*message.before, *message.command, *message.after, step]).all():
                raise DataError("it is not finite")
            if message.sample_time != step:
                raise DataError(f"it spans {message.sample_time:g} s, but earlier ones {step:g} s")
            self._store.add(message)
        except KoopmanError as error:
            self.get_logger().warning(f"left out a snapshot: {error}", throttle_duration_sec=5.0)
        self._start_if_due()

    async def _fit(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            self._start()
        except KoopmanError as error:
            response.success, response.message = False, str(error)
        else:
            response.success, response.message = await self._outcome
        return response

    def _start_if_due(self) -> None:
        if not self._job and (
            self._once.fit_files or 0 < self._once.fit_after <= self._store.count
        ):
            self._start()
            self._job_is_last = True

    def _start(self) -> None:
        if self._job:
            raise KoopmanError("a fit is running; ask again when it has ended")
        data = self._once if self._once.fit_files else self._gathered()
        self._job_path, self._outcome = str(Path(self._settings.model_file).absolute()), Future()
        self._job = FitJob(data, replace(self._settings, model_file=self._job_path))
        self.get_logger().info("fitting a model")

    def _gathered(self) -> Dataset:
        topic, first = self.resolve_topic_name("snapshots"), self._store.first
        if first is None:
            raise DataError(f"no snapshot has arrived on {topic}; start a recorder first")
        episodes = self._store.episodes()
        y, u = [each.outputs for each in episodes], [each.inputs for each in episodes]
        data = Dataset.from_arrays(y, u, first.sample_time, first.output_names, first.input_names)
        return replace(data, source=topic)

    def _attend(self) -> None:
        self._start_if_due()
        if not self._job or (result := self._job.result()) is None:
            return
        self._job.close()
        self._job = None
        succeeded, message = result
        if succeeded:
            self._path.publish(String(data=self._job_path))
            self.get_logger().info(message)
        elif not self._job_is_last:
            self.get_logger().error(message)
        if self._job_is_last:
            raise SystemExit if succeeded else KoopmanError(message)
        self._outcome.set_result(result)


def main() -> NoReturn:
    """The executable."""
    run(Identifier)
