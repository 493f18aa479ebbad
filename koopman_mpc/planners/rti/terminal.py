"""The terminal cost: what is still to pay after the horizon.

It is the cost of the best unbounded linear feedback on the model as linearized at the plan's last
step, tracking the rest of the reference. Its curvature solves the Riccati equation, which is
iterated a little at each control step and so follows the plan's end.

The far future is discounted, because a linearization may have a mode that no input moves, as a
wheeled robot at rest has.
"""

from koopman_core.arrays import Array
from koopman_id.model.kernels.simd import inner
from koopman_mpc.planners.rti.workspace import Tail, Workspace
from koopman_mpc.qp.riccati import back_substitute, copy, factor


@inner
def update(work: Workspace, sweeps: int) -> float:
    """Set the terminal cost and its law for the roll-out just linearized; returns its value."""
    qp, laws, rolled, tail = work.qp, work.laws, work.rolled, work.tail
    stages, bounds, end_curvature, end_slope = qp.stages, qp.bounds, qp.curvature[0], qp.slope[0]
    reference, tracked, _, _, weights, _, _ = work.goal
    steps, curvature, slope, gradients = tail
    last, size, errors = len(rolled.inputs), len(slope), rolled.errors[-1]
    origin, end, weight = rolled.path[last - 1], rolled.path[last], weights[last]
    copy(origin, laws.points[last])
    copy(rolled.inputs[last - 1], laws.inputs[last])
    if not steps:
        return 0.0
    copy(stages.slopes[last - 1], stages.slopes[last])
    discount = 1 - 1 / steps
    for _ in range(sweeps):
        for a in range(size):
            for b in range(size):
                curvature[a, b] *= discount
        factor(stages, last, weight, curvature)
    copy(curvature, end_curvature)

    for a in range(size):  # the plan's end is not at rest, so each later step moves on as far
        total = slope[a] = 0.0
        for b in range(size):
            total += curvature[a, b] * (end[b] - origin[b])
        end_slope[a] = total
    for r in range(len(gradients)):
        gradients[r] = weight[r] * errors[r]
    for k in range(last + steps - 1, last - 1, -1):
        row = min(k, len(reference) - 1)
        for t, i in enumerate(tracked):
            wanted = min(max(reference[row, t], bounds[0, 0, i]), bounds[1, 0, i])
            gradients[i] = weight[i] * (errors[i] + reference[last - 1, t] - wanted)
        for a in range(size):
            slope[a] = discount * (slope[a] + end_slope[a])
        back_substitute(stages, last, gradients, slope)
    for a in range(size):
        end_slope[a] += slope[a]
    for j in range(laws.inputs.shape[1]):
        laws.inputs[last, j] += laws.feedforward[last, j]
    return cost(tail, origin, end)


@inner
def cost(tail: Tail, origin: Array, end: Array) -> float:
    """Of ending in a state, but for a constant."""
    _, curvature, slope, _ = tail
    total = 0.0
    for a in range(len(end)):
        rise = 2 * slope[a]
        for b in range(len(end)):
            rise += curvature[a, b] * (end[b] - origin[b])
        total += rise * (end[a] - origin[a])
    return total
