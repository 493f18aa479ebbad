"""Two joints that lag behind their inputs: a plant whose right commands are known by hand."""

import numpy as np

from koopman_id import Dataset, fit

JOINTS = ("shoulder", "elbow")
OUTPUTS = tuple(f"{joint}.position" for joint in JOINTS)


def advance(positions, command):
    """At rest the command equals the position."""
    return 0.8 * np.asarray(positions) + 0.2 * np.asarray(command)


def joint_model(sample_time=0.05, outputs=OUTPUTS, inputs=JOINTS, kind="linear", **options):
    commands = np.random.default_rng(0).uniform(-2, 2, (400, 2))
    positions = [np.zeros(2)]
    for command in commands:
        positions.append(advance(positions[-1], command))
    data = Dataset.from_arrays(np.array(positions), commands, sample_time, outputs, inputs)
    return fit(data, kind, **{"degree": 1, "angles": (), **options})
