"""replay.launch.py: a bag is played to rviz and the recorder."""

from pathlib import Path

from koopman_app.cli.output import check_outputs
from koopman_app.plans.arguments import ReplayArguments
from koopman_app.plans.identification import ARM_TOPICS
from koopman_app.plans.plan import Plan
from koopman_app.plans.program import Program
from koopman_app.plans.viewer import viewer
from koopman_core.errors import SettingError
from koopman_core.phrases import blaming
from koopman_id.readers.bags import open_bag
from koopman_id.recording.bags.playback import NAMESPACE, Playback, first_message

_UNKNOWN_SAMPLING = "the bag has no snapshots; the recorder takes its default names and sample time"


class Replay(ReplayArguments):
    """Play a bag to rviz and the recorder."""

    def plan(self, folder: Path) -> Plan:
        """The recorder samples as it did live, and the robot is the one that the bag describes."""
        if not self.bag:
            raise SettingError("give bag:=DIR, the folder that a launch with bag:=DIR has recorded")
        check_outputs([self.data or None])
        with blaming(self.bag), open_bag(self.bag) as bag:
            description = first_message(bag, "robot_description")
            sampling = Playback(bag).sampling
        urdf = description.data if description else ""
        shown, notes = viewer(urdf, self.rviz, simulated_time=True, clicks=False)
        if "sample_time" not in sampling:
            notes += (_UNKNOWN_SAMPLING,)
        # Lockstep makes the recorder's subscription reliable, whatever the run was.
        recording = {**sampling, "file": self.data, "lockstep": True, "use_sim_time": True}
        audience = (Program("koopman_id", "recorder", recording), *shown)
        playing = {
            "bag": self.bag,
            "rate": min(self.rate, 1e9),
            "wait_for": [p.label for p in audience if p.label in ("recorder", "visualizer")],
        }
        player = Program("koopman_id", "bag_player", playing, ends_stage=self.exit_when_done)
        [players] = Plan(((player,),)).within(self.namespace).stages
        inside = f"{self.namespace.strip('/')}/{NAMESPACE}".strip("/")
        [watchers] = Plan((audience,)).within(inside, *ARM_TOPICS).stages
        return Plan((players + watchers,), notes)
