"""Short recorded runs of the simulated arm, and what is in their bags."""

from koopman_app.plans.arm_tracking import ArmTracking
from koopman_core.signals.fields import nanoseconds
from koopman_id.readers.bags import open_bag


def tracking(folder, plant, model, **arguments):
    """A stage that tracks for two seconds with that model file, and records folder/run."""
    (folder / "reference.csv").write_text("t,x3,y3\n0,0,1\n2,0.2,0.8\n")
    # Not the default horizon, and patient with a busy machine.
    (folder / "config.yaml").write_text("horizon: 7\nstale_after: 1000.0\n")
    files = {"model": model, "reference": "reference.csv", "config": "config.yaml"}
    paths = {name: str(folder / file) for name, file in (files | {"bag": "run"}).items()}
    launch = ArmTracking(plant=plant, exit_when_done=True, rviz="false", **paths, **arguments)
    [stage] = launch.plan(folder).stages
    return stage


def messages(folder, topic):
    with open_bag(folder) as bag:
        return [message.content for message in bag.messages([topic])]


def snapshot_values(snapshots):
    """Comparable, whether they came from a bag or a subscription."""
    return [
        (
            *(s.episode, nanoseconds(s.start), nanoseconds(s.end), s.sample_time),
            *(*s.output_names, *s.input_names, *s.before, *s.command, *s.after),
        )
        for s in snapshots
    ]
