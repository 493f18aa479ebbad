"""What the monitor knows of each signal, and what it can conclude.

Every test looks at one quantity, the *residual*: a reading less the model's prediction of it from
the readings before and the command that acted.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices

Records = Any
"""A `numpy.recarray` of one of the types below, whose fields compiled code reads by name."""


class Finding(IntEnum):
    """What is wrong with a signal, from the mildest to the gravest. From JUMPED on, it lasts."""

    NONE = 0
    LOADED = 1  # The disturbance is large enough for its bound to matter.
    SURPRISING = 2  # The reading is left out, although the robot could have moved so.
    IMPOSSIBLE = 3  # The reading is left out, as the robot cannot have moved so.
    STALLED = 4
    CONNECTED = 5  # The readings until now were a driver's placeholders.
    JUMPED = 6
    REVERSED = 7
    DRIFTED = 8
    OVERLOADED = 9
    OVERRAN = 10


class Thresholds(NamedTuple):
    """The settings of `Problem` in the form that the tests use; infinity switches one off.

    Attributes:
        leniency_at_goal: Multiplies `stall` for a noisy reading that stands at its goal.
        patience: Samples for which evidence must last.
        overload_samples: Samples for which twice the largest disturbance is borne.
    """

    glitch: float
    stall: float
    leniency_at_goal: float
    reversal: float
    disturbance: float
    patience: int
    overload_samples: int


class Profile(NamedTuple):
    """The fields of an output's record that stay as they are, in the output's unit.

    Attributes:
        motion: The standard deviation of its change per sample in training.
        accuracy: The least standard deviation that its residual is assumed to have.
        largest_step: Its largest change per sample in training.
        leap: The largest residual that a movement of the robot can cause.
        slip: How far a position may part from the integral of its velocity.
        low, high: Its bounds.
        margin: How far it may pass them.
        least_known, most_known: Between these the model is more than a guess.
        velocity: The index of its velocity among the outputs, or -1.
        column: Its column in the reference, or -1.
    """

    motion: float
    accuracy: float
    largest_step: float
    leap: float
    slip: float
    low: float
    high: float
    margin: float
    least_known: float
    most_known: float
    is_angle: bool
    velocity: int
    column: int


class Evidence(NamedTuple):
    """The fields of an output's record that change with every reading.

    Attributes:
        reading, before: The latest two readings. An angle's turns are counted.
        expected: The prediction of the reading from those that were believed.
        residual: Against the prediction from the readings as they came.
        bias, slow_bias: The residual's mean over the last few samples, and over more.
        scatter: The mean distance of the residual from `bias`.
        noise: The least `scatter` so far, which is the sensor's share of it.
        offset: By how much a reading that is left out differs from `expected`; else 0.
        authority, reach: How far the inputs can move it in one sample, over their range in
            training and over the widest of that and their bounds.
        has_changed: Whether two believed readings have differed.
        finest: The smallest change of the reading so far.
        roughness: The share of recent residuals that fell on the other side of `bias`.
        is_above: The side on which the last one fell.
        anchor, anchor_bias: Where it came to a stand, and `bias` at that time.
        missed, overdue: How far it should have moved since, and for how many samples.
        is_uneasy: Whether a stall is building up.
        unexplained, slipped: Cumulative sums of what the bound on the disturbance, and the
            measured velocity, leave unexplained.
        excused: How far beyond its bounds it began, less what it has come back since.
    """

    finding: int
    reading: float
    before: float
    expected: float
    residual: float
    bias: float
    slow_bias: float
    scatter: float
    noise: float
    offset: float
    authority: float
    reach: float
    has_changed: bool
    finest: float
    roughness: float
    is_above: bool
    anchor: float
    anchor_bias: float
    missed: float
    overdue: int
    is_uneasy: bool
    unexplained: float
    slipped: float
    excused: float


class Memory(NamedTuple):
    """The monitor's whole state, which compiled code changes in place.

    Attributes:
        signals: A record of `Profile` and `Evidence` for each output.
        samples: The number of samples since the start; shape (1,).
        doubted: The number of samples in a row in which a reading was left out; shape (1,).
        believed, literal: The model's state from the believed readings, and from all as they came.
        input_slots: Where the past and the acting inputs stand in (state, input).
        usual_inputs: The recent mean of each of those.
        effects: What each input's departure from that mean does to each output; (outputs, inputs).
        slopes: How each output depends on each of `usual_inputs`.
        votes: For each input, and last for all together: the evidence that it acts in reverse.
        calm_command: Each input's last value from before the signals it drives gave concern.
        spans: The width of each input's range for `authority` and for `reach`; (2, inputs).
    """

    signals: Records
    samples: Indices
    doubted: Indices
    believed: Array
    literal: Array
    input_slots: Indices
    usual_inputs: Array
    effects: Array
    slopes: Array
    votes: Array
    calm_command: Array
    spans: Array


def new_signals(count: int) -> Records:
    """So many records of `Profile` and `Evidence`, all zero."""
    fields = Profile.__annotations__ | Evidence.__annotations__
    return np.zeros(count, np.dtype(list(fields.items()), align=True)).view(np.recarray)
