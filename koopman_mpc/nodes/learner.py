"""`koopman_mpc learner`: excitation under feedback, for a robot that drifts into its limits."""

from collections.abc import Sequence
from typing import NoReturn

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_id.nodes.exciter import Exciter
from koopman_id.recording.probing import ProbingSettings
from koopman_mpc.learning.session import LearnerSettings, Session
from koopman_mpc.runtime import realtime


class LearnerNode(Exciter):
    """The exciter with another source of commands, and with its progress on /diagnostics."""

    def __init__(self) -> None:
        super().__init__("learner")
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self._report)

    def make_probing(
        self, settings: ProbingSettings, outputs: Sequence[str], inputs: Sequence[str]
    ) -> Session:
        self._session = Session(settings, declare(self, LearnerSettings), outputs, inputs)
        return self._session

    def _report(self) -> None:
        session, learner = self._session, self._session.learner
        figures = {"commands": str(session.sent), "progress": f"{learner.progress:.2f}"}
        figures |= {f"coverage of {name}": f"{x:.2f}" for name, x in learner.coverage.items()}
        status = DiagnosticStatus(
            name=self.get_fully_qualified_name(),
            level=DiagnosticStatus.OK if session.sent else DiagnosticStatus.WARN,
            message=session.progress() if session.sent else "waiting for the robot",
            values=[KeyValue(key=key, value=value) for key, value in figures.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def main() -> NoReturn:
    """The executable."""
    with realtime():
        run(LearnerNode)
