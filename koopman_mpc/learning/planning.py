"""Iterative LQR on the running model: follow the dither and the goal, but not through a wall."""

from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_mpc.learning.dynamics import Dynamics, advance, linearize
from koopman_mpc.qp.riccati import copy

HORIZON = 24  # steps that are planned; the cost of all later ones comes from the Riccati equation
TAIL_STEPS = 6  # of that equation, for each improvement of the plan
GAIN_VARIANCE = 0.3  # the plan allows for inputs that act about half as much again, or half less
STEP_SIZES = (1.0, 0.3, 0.05)


class Task(NamedTuple):
    """What to plan for. The arrays are changed in place as the run goes on.

    Attributes:
        target, weight: The cost is weight (state - target)^2 for each entry of the state.
        walls: Least and greatest value of each output; shape (2, outputs).
        wall_weight: On the square of each output's distance past a wall.
        wishes, effort: The inputs cost effort (u - wishes[k])^2; the last row holds for ever.
        bounds: Least and greatest input; shape (2, inputs).
        max_step: The most that an input may change in one step.
        changes: Of the wishes. An input's change costs ((change - changes[k]) / max_step)^2.
        discount: Per step. It keeps the cost finite of an error that no input can reduce.
    """

    target: Array
    weight: Array
    walls: Array
    wall_weight: Array
    wishes: Array
    effort: Array
    bounds: Array
    max_step: Array
    changes: Array
    discount: float


class Plan(NamedTuple):
    """The policy u = inputs[k] + gains[k] (state - states[k], step size).

    Attributes:
        caution: At each step, the weight on each input's distance from its last wish. It is the
            expected cost of the input being stronger or weaker than the model says.
        tail: The cost after the horizon, as a quadratic form in (state - anchor, 1).
    """

    states: Array
    inputs: Array
    gains: Array
    caution: Array
    tail: Array
    anchor: Array

    @classmethod
    def resting(cls, state: Array, inputs: Array) -> "Plan":
        size = len(state) + 1
        return cls(
            np.tile(state, (HORIZON + 1, 1)),
            np.tile(inputs, (HORIZON, 1)),
            np.zeros((HORIZON, len(inputs), size)),
            np.zeros((HORIZON + 1, len(inputs))),
            np.zeros((size, size)),
            state.copy(),
        )


@compiled()
def replan(dynamics: Dynamics, task: Task, plan: Plan, state: Array, improve: bool) -> bool:
    """Move the plan on by one step, and perhaps improve it once; False if it has diverged."""
    for k in range(HORIZON - 1):
        copy(plan.states[k + 1], plan.states[k])
        copy(plan.inputs[k + 1], plan.inputs[k])
        copy(plan.gains[k + 1], plan.gains[k])
    least = _adopt(dynamics, task, plan, state, 0.0, np.inf)
    if improve and least < np.inf:
        _sweep(dynamics, task, plan)
        least = _adopt(dynamics, task, plan, state, 0.0, np.inf)  # as the tail has changed
        for size in STEP_SIZES:
            if _adopt(dynamics, task, plan, state, size, least) < least:
                break
    return least < np.inf


@compiled()
def _adopt(
    dynamics: Dynamics, task: Task, plan: Plan, state: Array, step_size: float, to_beat: float
) -> float:
    """The cost of rolling the policy out. If it is less than `to_beat`, that becomes the plan."""
    states, inputs = np.empty(plan.states.shape), np.empty(plan.inputs.shape)
    size, outputs, cost = len(state), len(task.wall_weight), 0.0
    copy(state, states[0])
    for k in range(HORIZON):
        now, stage = states[k], 0.0
        for j in range(dynamics.inputs):
            value = plan.inputs[k, j] + step_size * plan.gains[k, j, size]
            for i in range(size):
                value += plan.gains[k, j, i] * (now[i] - plan.states[k, i])
            last = now[2 * outputs + j]
            value = min(max(value, last - task.max_step[j]), last + task.max_step[j])
            inputs[k, j] = value = min(max(value, task.bounds[0, j]), task.bounds[1, j])
            stage += task.effort[j] * (value - task.wishes[k, j]) ** 2
            stage += plan.caution[k, j] * (value - task.wishes[HORIZON, j]) ** 2
            stage += ((value - last - task.changes[k, j]) / task.max_step[j]) ** 2
        for i in range(size):
            stage += task.weight[i] * (now[i] - task.target[i]) ** 2
        for i in range(outputs):
            stage += task.wall_weight[i] * _beyond(task, now, i) ** 2
        cost += task.discount**k * stage
        copy(advance(dynamics, now, inputs[k]), states[k + 1])
    end = _offset(states[HORIZON], plan.anchor)
    cost += task.discount**HORIZON * float(end @ (plan.tail @ end))
    if cost < to_beat:
        copy(states, plan.states)
        copy(inputs, plan.inputs)
    return cost


@compiled()
def _sweep(dynamics: Dynamics, task: Task, plan: Plan) -> None:
    """The Riccati recursion backwards: a few more steps for the tail, and then the horizon."""
    end, last, size = plan.states[HORIZON], plan.inputs[HORIZON - 1], len(plan.anchor)
    move = np.eye(size + 1)
    copy(_offset(end, plan.anchor), move[:, size])
    value = move.T @ plan.tail @ move
    copy(end, plan.anchor)
    system = _system(dynamics, end, last, end)
    for _ in range(TAIL_STEPS):
        value = _riccati_step(task, system, value, end, last, len(plan.inputs), plan)
    value[size, size] = 0.0
    copy(value, plan.tail)
    for k in range(HORIZON - 1, -1, -1):
        system = _system(dynamics, plan.states[k], plan.inputs[k], plan.states[k + 1])
        value = _riccati_step(task, system, value, plan.states[k], plan.inputs[k], k, plan)


@compiled()
def _system(dynamics: Dynamics, state: Array, inputs: Array, after: Array) -> Array:
    """Takes the offsets (from `state`, 1, from `inputs`) to the next (from `after`, 1)."""
    jacobian, size = linearize(dynamics, state, inputs), len(state)
    system = np.zeros((size + 1, size + 1 + len(inputs)))
    copy(_offset(advance(dynamics, state, inputs), after), system[:, size])
    for i in range(size):
        for j in range(jacobian.shape[1]):
            system[i, j + (j >= size)] = jacobian[i, j]
    return system


@compiled(fastmath={"reassoc", "contract"})
def _riccati_step(
    task: Task, system: Array, value: Array, state: Array, inputs: Array, k: int, plan: Plan
) -> Array:
    """The cost to go from stage `k`, given that from the next. Fills the stage's `gains`."""
    one, outputs, planned = len(state), len(task.wall_weight), k < HORIZON
    gains = plan.gains[k % HORIZON]
    form = system.T @ (value @ system)
    form *= task.discount
    for i in range(one):
        _add_square(form, one, task.weight[i], i, state[i] - task.target[i])
        if planned and i < outputs and _beyond(task, state, i):
            _add_square(form, one, task.wall_weight[i], i, _beyond(task, state, i))
    for j in range(len(inputs)):
        now, last, weight = one + 1 + j, 2 * outputs + j, task.max_step[j] ** -2
        # What the next change costs does not depend on how strongly the input acts.
        certain = task.discount * min(value[last, last], weight)
        plan.caution[k, j] = GAIN_VARIANCE * max(form[now, now] - certain, 0.0)
        change = inputs[j] - state[last] - task.changes[k, j]
        _add_square(form, one, task.effort[j], now, inputs[j] - task.wishes[k, j])
        _add_square(form, one, plan.caution[k, j], now, inputs[j] - task.wishes[HORIZON, j])
        _add_square(form, one, weight, now, change)
        _add_square(form, one, weight, last, -change)
        form[now, last] -= weight
        form[last, now] -= weight

    # Minimize over one input after the other. One that presses against its bound stays there.
    for j in range(len(inputs) - 1, -1, -1):
        row = one + 1 + j
        slope = form[row, one]
        pressing = inputs[j] <= task.bounds[0, j] if slope > 0 else inputs[j] >= task.bounds[1, j]
        scale = 0.0 if planned and pressing else -1 / max(form[row, row], task.effort[j])
        for a in range(row):
            form[a, row] = ratio = scale * form[row, a]
            for b in range(a + 1):
                form[a, b] += ratio * form[row, b]
    value = np.empty((one + 1, one + 1))
    for a in range(one + 1):
        for b in range(a + 1):
            value[a, b] = value[b, a] = form[a, b]
        for j in range(len(inputs)):
            gains[j, a] = form[a, one + 1 + j]
            for earlier in range(j):
                gains[j, a] += form[one + 1 + earlier, one + 1 + j] * gains[earlier, a]
    return value


@compiled()
def _add_square(form: Array, one: int, weight: float, entry: int, offset: float) -> None:
    """Add weight (entry + offset)^2 to a quadratic form, but for the constant."""
    form[entry, entry] += weight
    form[entry, one] += weight * offset
    form[one, entry] += weight * offset


@compiled()
def _beyond(task: Task, state: Array, output: int) -> float:
    return state[output] - min(max(state[output], task.walls[0, output]), task.walls[1, output])


@compiled()
def _offset(state: Array, origin: Array) -> Array:
    """(state - origin, 1)."""
    offset = np.ones(len(state) + 1)
    for i in range(len(state)):
        offset[i] = state[i] - origin[i]
    return offset
