"""The controller node's parameters, apart from those of `Problem`."""

from dataclasses import dataclass

from koopman_id.measurements import MeasurementSettings
from koopman_id.settings import parameter
from koopman_mpc.planners import PLANNERS


@dataclass(frozen=True)
class NodeSettings(MeasurementSettings):
    """When it acts. These are fixed at the start."""

    autostart: bool = parameter(True, "Configure and activate without a lifecycle manager.")
    stale_after: float = parameter(
        2.5,
        "Sample periods without a fresh measurement before the safe command is sent.",
        range=(1.5, 1e6),
    )
    use_stamps: bool = parameter(
        True, "Go by the measurements' stamps; if false, by when they arrive (not in lockstep)."
    )
    wait_for: tuple[str, ...] = parameter(
        (), "Nodes that must subscribe to the command before the first is published."
    )


@dataclass(frozen=True)
class ModelSettings:
    """What it acts with. These can be changed while it runs."""

    model: str = parameter("", "The model file, unless that is given with --params-file.")
    controller: str = parameter(
        "", "The method; empty is kmpc for a linear model, else rti.", choices=("", *PLANNERS)
    )
