"""The parameters of the exciter and the recorder, where a launch can check them without ROS."""

import math
from dataclasses import dataclass

from koopman_core.settings import Settings, parameter

_INPUTS = "A name, selector or NAME=SELECTOR for each value of the command. Empty is u1..."


@dataclass(frozen=True)
class ExciterSettings(Settings):
    """The exciter's parameters that concern topics and time."""

    outputs: tuple[str, ...] = parameter(
        (),
        "Outputs that must stay fresh and finite, besides the bounded ones. If no output is named, "
        "the exciter watches all of them.",
    )
    inputs: tuple[str, ...] = parameter((), _INPUTS)
    measurement_timeout: float = parameter(
        0.0,
        "Stop after so many seconds without a new measurement. 0 is 2.5 sample times.",
        range=(0.0, math.inf),
    )
    wait_for: tuple[str, ...] = parameter(
        (), "Nodes that must subscribe to the command before the first is published."
    )
    exclusive: bool = parameter(False, "Stop if another node publishes on the command topic.")
    detect_frozen: bool = parameter(
        True, "Stop if an output keeps its value for longer than the commands make credible."
    )


@dataclass(frozen=True)
class RecorderSettings(Settings):
    """The recorder's parameters."""

    file: str = parameter(
        "data.csv", "The data file; data-2.csv and so on if that exists. Empty writes none."
    )
    outputs: tuple[str, ...] = parameter(
        (), "The outputs to record. Empty takes the first message's values or positions."
    )
    inputs: tuple[str, ...] = parameter((), _INPUTS)
    sample_time: float = parameter(0.05, "Seconds per snapshot.", range=(1e-4, 3600.0))
    command_timeout: float = parameter(
        0.0,
        "Seconds for which a command is taken to act if no other follows. 0 is 3 sample times.",
        range=(0.0, math.inf),
    )
    measure_first: bool = parameter(
        False,
        "Subscribe to the command only once measurements arrive, so that a node which waits for "
        "the recorder does not start too early.",
    )
    detect_frozen: bool = parameter(
        True, "Leave out what follows when an output keeps its value for longer than is credible."
    )
