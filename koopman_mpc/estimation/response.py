"""Does the robot answer its commands? What the residuals of the believed readings add up to.

A load shifts the residual, and the commands then cancel it. A fault shows as a residual that grows
with the commands (a stall), that is minus twice their effect (a reversed sign), that is more than
they could cancel (an overload), or that no force can cause (a position that leaves its velocity).
"""

import math

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import inner
from koopman_mpc.estimation.evidence import Finding, Memory, Records, Thresholds

# The share of each new sample in a running mean: over about 3, 10 and 20 samples.
_FAST, _SLOW, _SLOWEST = 0.3, 0.1, 0.05
_START = 2  # samples whose residuals are the guessed past and the load that was there already
_SIGNIFICANT = 3.0  # standard deviations
_STICTION = 5.0  # of the model's error: friction is most of that, and flips over twice its size
_NOISE_BAND = 7.0  # of `noise`: about five standard deviations of the reading of a robot at rest
_NOISY_ROUGHNESS = 0.4  # White noise gives 0.5 or more, and the errors of a model far less.
_NOISY_SHARE = 0.1  # of the room for stiction, for a noisy reading that suddenly repeats
_UNEASY = 0.25  # of the evidence for a stall, from which a command is not one to return to
_DRIVES = 0.3  # of an output's authority, from which an input counts as driving it
_REVERSAL_MISFIT = 0.3  # of the residual: room for the model's error, too little for most pushes
_UNPROMPTED = 3.0  # A residual of more times the inputs' effect than this is no reversal (2).
_CRUDE = 0.3  # of the typical motion: a model that errs by more would take its error for a load
_SLIP_FLOOR = 0.03  # of the typical motion: a bias that a measured velocity may have
_SLIP_SHARE = 0.2  # of the present motion: room for a velocity's filter and scale


@inner
def assess(memory: Memory, limits: Thresholds, goal: Array, sample_time: float) -> None:
    """Take in the residuals, and set each signal's `finding`. `goal` is the present reference."""
    signals = memory.signals
    reversal = _reversed_signal(memory, limits) if memory.samples[0] > _START else -1
    for i in range(len(signals)):
        s = signals[i]
        _learn(s, memory.samples[0])
        if s.velocity >= 0 and s.reading != s.before:  # A velocity can be rounded to zero.
            _moves(signals[s.velocity])
        if abs(s.bias) > largest_disturbance(s, limits) / 2:
            s.finding = Finding.LOADED
        if _has_stalled(s, limits, goal):
            s.finding = Finding.STALLED
        if i == reversal:
            s.finding = Finding.REVERSED
        if s.velocity >= 0 and _has_slipped(s, signals[s.velocity], sample_time):
            s.finding = Finding.DRIFTED
        if s.accuracy < _CRUDE * s.motion and _is_overloaded(s, limits):
            s.finding = Finding.OVERLOADED
        if has_overrun(s):
            s.finding = Finding.OVERRAN


@inner
def note_inputs(memory: Memory, variables: Array) -> None:
    """Work out `effects` from the last prediction's state and input, end to end."""
    outputs, count = memory.effects.shape
    for i in range(outputs):
        for j in range(count):
            memory.effects[i, j] = 0.0
    for slot, place in enumerate(memory.input_slots):
        departure, j = variables[place] - memory.usual_inputs[slot], slot % count
        memory.usual_inputs[slot] += _SLOW * departure
        if memory.samples[0] <= _START:
            memory.usual_inputs[slot], departure = variables[place], 0.0
        for i in range(outputs):
            memory.effects[i, j] += memory.slopes[i, slot] * departure


@inner
def note_slopes(memory: Memory, jacobian: Array) -> None:
    """Take `slopes`, `authority` and `reach` from the model's d y+ / d (x, u)."""
    for i in range(len(memory.signals)):
        for slot, place in enumerate(memory.input_slots):
            memory.slopes[i, slot] = jacobian[i, place]
        squares = reach = 0.0
        for j in range(memory.spans.shape[1]):
            gain = _gain(memory, i, j)
            squares += (gain * memory.spans[0, j]) ** 2
            reach += gain * memory.spans[1, j]
        memory.signals[i].authority, memory.signals[i].reach = math.sqrt(squares), reach


@inner
def note_calm(memory: Memory, acted: Array) -> None:
    """Keep each input as `calm_command`, unless it may be winding up against a fault."""
    for j in range(len(acted)):
        calm = memory.votes[j] <= 0 and memory.votes[-1] <= 0
        for i in range(len(memory.signals)):
            s = memory.signals[i]
            if s.is_uneasy and _gain(memory, i, j) * memory.spans[0, j] > _DRIVES * s.authority:
                calm = False
        if calm:
            memory.calm_command[j] = acted[j]


@compiled(inline="always")
def largest_disturbance(s: Records, limits: Thresholds) -> float:
    """What a load may add to a signal per sample.

    In one sample the inputs hardly reach some signals, such as positions, but over several they
    did bring about the steps in training.
    """
    return limits.disturbance * max(s.reach, s.largest_step) + s.accuracy


@inner
def has_overrun(s: Records) -> bool:
    """Whether it is well past its bounds, and farther than it has been since the start."""
    beyond = max(0.0, s.reading - s.high, s.low - s.reading)
    s.excused = min(s.excused, beyond)
    return beyond > s.excused + s.margin


@compiled(inline="always")
def _gain(memory: Memory, output: int, j: int) -> float:
    """The size of an input's effect on an output, when the input is held."""
    total = 0.0
    for slot in range(j, len(memory.usual_inputs), memory.spans.shape[1]):
        total += memory.slopes[output, slot]
    return abs(total)


@compiled(inline="always")
def _learn(s: Records, samples: int) -> None:
    if samples == 1:
        s.bias = s.anchor_bias = s.residual
    surprise, change = s.residual - s.bias, abs(s.reading - s.before)
    s.bias += _FAST * surprise
    s.slow_bias += (_SLOW if samples > _START else 1.0) * (s.residual - s.slow_bias)
    s.scatter += max(_SLOWEST, 1 / samples) * (abs(surprise) - s.scatter)
    if samples * _SLOW >= 1:  # The mean of fewer may be small by chance.
        s.noise = min(s.noise, s.scatter)
    s.roughness += _SLOWEST * (((surprise > 0) != s.is_above) - s.roughness)
    s.is_above = surprise > 0
    if change > 1e-9 * s.motion:  # Less is rounding.
        s.finest = min(s.finest, change)
        s.has_changed = True


@compiled(inline="always")
def _has_stalled(s: Records, limits: Thresholds, goal: Array) -> bool:
    """Whether it stands although, by the model, more than stiction could hold is driving it.

    A reading that stands but for noise may just be well controlled against a growing load, so at
    its goal it is given more room.
    """
    repeats, error = s.reading == s.before, 0.0
    if s.column >= 0:
        error = goal[s.column] - s.reading
        error = (error + math.pi) % math.tau - math.pi if s.is_angle else error
    band = _NOISE_BAND * s.noise
    is_plain = repeats or abs(error) > max(band, s.motion / 2)
    leniency = 1.0 if is_plain else limits.leniency_at_goal
    if not (repeats or (abs(s.reading - s.anchor) <= band and band * leniency < math.inf)):
        _moves(s)
        return False
    # The load that it had when it came to a stand may have gone since.
    excess = max(s.bias - max(s.anchor_bias, 0.0), min(s.anchor_bias, 0.0) - s.bias)
    room = limits.stall * max(s.authority, s.motion / 2) + _STICTION * s.accuracy
    is_noisy = s.roughness > _NOISY_ROUGHNESS and s.finest < s.noise / 10 < math.inf
    if repeats and is_noisy and s.reading != 0:  # Drivers round small velocities to zero.
        s.roughness, room = 1.0, _NOISY_SHARE * room
    s.is_uneasy = excess > _UNEASY * room
    s.missed = s.missed + excess if s.is_uneasy else 0.0
    s.overdue = s.overdue + 1 if excess > room * leniency else 0
    # A coarse encoder shows nothing until the robot has moved by a whole count.
    return s.overdue >= limits.patience and s.missed > s.motion


@compiled(inline="always")
def _moves(s: Records) -> None:
    s.anchor, s.anchor_bias = s.reading, s.bias
    s.missed, s.overdue, s.is_uneasy = 0.0, 0, False


@inner
def _reversed_signal(memory: Memory, limits: Thresholds) -> int:
    """The signal that has most plainly answered some input, or all, in reverse; else -1."""
    signals, effects, votes = memory.signals, memory.effects, memory.votes
    count, found = effects.shape[1], -1
    is_pushed = False
    for guess in range(count, -1, -1):
        residuals = misfit = plainest = 0.0
        signal, effects_size = -1, 0.0
        for i in range(len(signals)):
            s, effect = signals[i], 0.0
            for j in range(count):
                effect += effects[i, j] if guess in (j, count) else 0.0
            unit = limits.reversal * max(s.authority, s.motion) + _SIGNIFICANT * s.accuracy
            residual, effect = (s.residual - s.slow_bias) / unit, effect / unit
            residuals += residual**2
            misfit += (residual + 2 * effect) ** 2
            effects_size += effect**2
            if abs(effect) > plainest:
                signal, plainest = i, abs(effect)
        if guess == count:
            is_pushed = residuals > max(1.0, _UNPROMPTED**2 * effects_size)
        if is_pushed:  # One that is twice as strong as the inputs looks the same, but came first.
            votes[guess] = -2.0 * limits.patience
        elif votes[guess] < 0 or (plainest > 1 and misfit < _REVERSAL_MISFIT**2 * residuals):
            votes[guess] += 1
        else:
            votes[guess] = 0
        if votes[guess] >= limits.patience:
            found = signal
    return found


@compiled(inline="always")
def _has_slipped(s: Records, velocity: Records, sample_time: float) -> bool:
    travel = sample_time * (velocity.reading + velocity.before) / 2
    room = _SLIP_FLOOR * s.motion + _SLIP_SHARE * abs(travel)
    room += sample_time * abs(velocity.reading - velocity.before) / 2
    s.slipped = _shrunk(s.slipped + s.reading - s.before - travel, room)
    return abs(s.slipped) > s.slip


@compiled(inline="always")
def _is_overloaded(s: Records, limits: Thresholds) -> bool:
    share = s.residual / largest_disturbance(s, limits)
    s.unexplained = _shrunk(s.unexplained + min(max(share, -2.0), 2.0), 1.0)
    return abs(s.unexplained) >= limits.overload_samples


@compiled(inline="always")
def _shrunk(value: float, amount: float) -> float:
    return math.copysign(max(0.0, abs(value) - amount), value)
