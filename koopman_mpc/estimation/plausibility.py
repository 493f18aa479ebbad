"""Is a reading true? A surprising one is left out until the next few tell what it was.

A glitch goes away. A sensor that has jumped keeps a steady offset from the prediction while no
other signal notices. A push is confirmed by the model, which then predicts the readings that follow
from the surprising one.
"""

import math

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import inner
from koopman_mpc.estimation.evidence import Finding, Memory, Records, Thresholds

_DEVIATION_PER_SCATTER = 1.25  # of a normal distribution: standard over mean absolute deviation
_MOTION_ERROR = 0.5  # of a predicted change: room for a wrong gain, or an unknown latency
_SETTLING = 0.7  # per sample: the state is a guess at first, so the gate starts wide and shrinks
_OFFSET_ERROR = 0.1  # of an offset: how much it may vary and still be steady
_CLEAR_WIN = 2.0  # how many times better a push must fit than a fault of the sensor
_PLACEHOLDER_SAMPLES = 3  # more than the two that one bad message of a driver can be seen in


@inner
def judge(memory: Memory, limits: Thresholds, from_literal: Array, jitter: float) -> bool:
    """Set each signal's `residual`, `offset` and `finding`; return whether all are believed.

    Args:
        from_literal: The model's prediction from the readings as they came.
        jitter: By how many sample times the reading is early or late.
    """
    signals, held = memory.signals, memory.doubted[0]
    surprised = impossible = False
    sensor_misfit = push_misfit = 0.0
    for i in range(len(signals)):
        s = signals[i]
        miss, residual = s.reading - s.expected, s.reading - from_literal[i]
        gate = limits.glitch * _deviation(s, memory.samples[0])
        gate += (_MOTION_ERROR + 2 * jitter) * abs(s.expected - memory.believed[i])
        # Either may also have ended: the fault of the sensor, or the force of the push.
        scale = gate + _OFFSET_ERROR * abs(s.offset)
        sensor_misfit = max(sensor_misfit, min(abs(miss), abs(miss - s.offset)) / scale)
        push = min(abs(residual - s.bias), abs(residual - s.residual))
        push_misfit = max(push_misfit, push / scale)

        has_leapt = s.finding == Finding.IMPOSSIBLE or abs(miss - s.offset) > gate + s.leap
        s.residual, s.offset, s.finding = residual, 0.0, Finding.NONE
        if abs(miss) > gate * math.sqrt(1 + held):  # Predictions from predictions grow vaguer.
            s.offset, s.finding, surprised = miss, Finding.SURPRISING, True
            if has_leapt and abs(miss) > s.leap:
                s.finding, impossible = Finding.IMPOSSIBLE, True

    pushed = held > 0 and sensor_misfit > max(1.0, impossible * _CLEAR_WIN * push_misfit)
    if surprised and not pushed:
        if held + 1 >= _PLACEHOLDER_SAMPLES and sensor_misfit <= 1 and _were_placeholders(signals):
            _escalate(signals, Finding.SURPRISING, Finding.CONNECTED)
            return False
        if held < limits.patience:
            memory.doubted[0] += 1
            return False
        if impossible:
            _escalate(signals, Finding.IMPOSSIBLE, Finding.JUMPED)
            return False
    for i in range(len(signals)):
        s = signals[i]
        if not surprised or not pushed:  # What the false readings did to the residual is no news.
            s.residual = s.bias + (s.reading - s.expected - s.offset)
        if not surprised:
            s.before = memory.believed[i]
        s.offset, s.finding = 0.0, Finding.NONE
    source, target = (
        (memory.literal, memory.believed) if surprised else (memory.believed, memory.literal)
    )
    for a in range(len(source) if held else 0):
        target[a] = source[a]
    memory.doubted[0] = 0
    return True


@compiled(inline="always")
def _deviation(s: Records, samples: int) -> float:
    """The standard deviation of the residual: as in training, or as lately if that is more."""
    guessed = s.motion * _SETTLING**samples if samples < 50 else 0.0
    return max(s.accuracy, _DEVIATION_PER_SCATTER * s.scatter, guessed)


@inner
def _were_placeholders(signals: Records) -> bool:
    """Whether the signals that jumped had never changed, were zeros or several, and make sense."""
    jumped, were_zeros = 0, True
    for i in range(len(signals)):
        s = signals[i]
        if s.offset:
            if s.has_changed or not s.least_known <= s.reading <= s.most_known:
                return False
            if abs(s.offset) < s.leap / 2:  # A joint that breaks free, or an encoder's first count.
                continue
            jumped, were_zeros = jumped + 1, were_zeros and s.anchor == 0
    return jumped > 1 or (jumped == 1 and were_zeros)


@inner
def _escalate(signals: Records, least: int, finding: int) -> None:
    for i in range(len(signals)):
        if signals[i].finding >= least:
            signals[i].finding = finding
