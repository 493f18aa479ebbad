"""The runs of a rehearsal, and what they show."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from koopman_app.check.stand_in import Flaws, Rest, StandIn, easy_direction, rest_near
from koopman_app.tracking import Run, track
from koopman_core.arrays import Array
from koopman_id.data.angles import wrap
from koopman_id.model.realization import Model
from koopman_mpc import Controller, Problem, Reference, realtime
from koopman_mpc.objective import Objective, expand

# The actuators' strengths and the samples of delay that are tried, in order, until the loop fails.
WEAKER, STRONGER, DELAYS = (0.9, 0.8, 0.65, 0.5), (1.1, 1.25, 1.5, 2.0), (1, 2, 3, 5)
MOVE = 0.3  # spreads of the tracked outputs: well above the noise, and well inside the data
HOLDING = 0.5  # of the inputs' range, that a rest may take; the remainder is for control
LEAST_MOVE_STEPS = 40  # long enough for a slow instability to show in the four times as long hold
MOST_STEPS = 3000  # of a reference: a few seconds of computing
# A loop has settled if, at the end, it has made this much of the move and its commands vary by
# less than CHATTER of their range. A stable loop does far better, and an unstable one far worse.
PROGRESS, CHATTER = 0.3, 0.15
RINGING = 3.0  # times the usual variation of the commands: the loop is all but unstable
LOST = 0.25  # the mean error, in spreads, from which a reference is not being followed


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """How a controller fared on its own model.

    Attributes:
        run: Along the reference, or else a small move, with the sensors' noise.
        expected_error: The mean error of that run when the model's own error is added.
        gains: The weakest and the strongest actuators that were tolerated, as multiples.
        delay: The most samples of unknown delay that were tolerated.
        failures: Why the loop must not be started; empty if it may.
        warnings: What the user should know before starting it.
    """

    controller: Controller
    run: Run
    expected_error: float
    gains: tuple[float, float]
    delay: int
    failures: tuple[str, ...]
    warnings: tuple[str, ...]


@realtime()  # Once for all the runs, each of which would begin by collecting garbage.
def rehearse(
    model: Model, problem: Problem, method: str | None, reference: Reference | None
) -> Rehearsal:
    """Run the real controller against the model, as it is and with wrong gains and delays."""
    allowed = min(model.sample_time, problem.deadline or model.sample_time)
    problem = replace(problem, deadline=0.0)  # A busy computer must not spoil the runs.
    bench = _Bench(Controller(model, problem, method), reference)
    run = bench.run(bench.reference)
    failures = [cause] if reference and (cause := bench.astray(run)) else []
    move = bench.run(bench.move) if reference else run
    if not failures and (cause := bench.unsettled(move)):
        failures.append(f"After a small move, {cause}.")
    gains, delay, expected = (1.0, 1.0), 0, run.mean_error
    if not failures:
        weak, strong = (
            [1.0, *takewhile(lambda each: bench.tolerates(Flaws(strength=each), move), ladder)][-1]
            for ladder in (WEAKER, STRONGER)
        )
        gains = weak, strong
        delay = [0, *takewhile(lambda each: bench.tolerates(Flaws(delay=each), move), DELAYS)][-1]
        unwatched = Controller(model, replace(problem, monitor=False), method)
        expected = max(bench.run(bench.reference, Flaws(errs=True), unwatched).mean_error, expected)
        if weak > WEAKER[0] or strong < STRONGER[0]:
            failures.append(
                "It does not survive an actuator that is 10% off; raise input_change_weight."
            )
    if run.step_us_median > 1e6 * allowed:
        failures.append("A step outlasts the period or the deadline; use rti, or a smaller model.")
    warnings = () if failures else tuple(_warnings(run, allowed, gains, delay))
    return Rehearsal(bench.controller, run, expected, gains, delay, tuple(failures), warnings)


class _Bench:
    """A controller, the rest that its runs start from, and a small move from there."""

    def __init__(self, controller: Controller, reference: Reference | None) -> None:
        self.controller, model, problem = controller, controller.model, controller.problem
        o, n = Objective.of(model, problem), len(model.output_names)
        self.scale = o.output_scale[o.tracked]
        self._noise = expand(problem, "sensor_noise", model.output_names, model.noise)
        low, high = controller.input_bounds
        inputs = (low + high) / 2 + np.outer([-1, 1], HOLDING * (high - low) / 2)
        bounds = np.c_[np.outer([-1, 1], np.full(n, np.inf)), inputs]
        bounds[:, o.bounded] = o.output_min, o.output_max

        outputs, inputs = model.scaling.outputs.offset.copy(), model.scaling.inputs.offset
        if len(model.examples):
            outputs[:] = model.examples[0, :n]
        if reference:
            reference = reference.select(controller.tracked)
            outputs[o.tracked] = reference.values[0]
        self._start = start = rest_near(model, Rest(outputs, inputs), o.tracked, bounds)
        wanted = start.outputs + MOVE * o.output_scale * easy_direction(model, start, o.tracked)
        there = rest_near(model, start._replace(outputs=wanted), o.tracked, bounds).outputs
        here, there = start.outputs[o.tracked], there[o.tracked]
        self._length = float(np.linalg.norm((there - here) / self.scale))

        steps = max(LEAST_MOVE_STEPS, 2 * len(controller.reference_offsets))
        steps += model.lag + problem.delay
        shares = np.r_[0, (1 - np.cos(np.linspace(0, np.pi, 21))) / 2, 1]
        times = np.r_[0, np.linspace(0.5, 1.5, 21), 5.5] * steps * model.sample_time
        points = here + np.outer(shares, there - here)
        self.move = Reference(controller.tracked, times, points)
        self.reference = _bounded(reference, model.sample_time, steps) if reference else self.move

    def run(
        self, reference: Reference, flaws: Flaws | None = None, controller: Controller | None = None
    ) -> Run:
        controller, model = controller or self.controller, self.controller.model
        delay = model.lag + controller.problem.delay
        system = StandIn(model, self._start, self._noise, delay, flaws or Flaws())
        with np.errstate(all="ignore"):
            run = track(system, controller, reference, last_command=self._start.inputs)
        return replace(run, units=("",) * len(model.output_names))

    def tolerates(self, flaws: Flaws, flawless: Run) -> bool:
        """Whether the small move settles with these flaws, and rings not much more than without."""
        run = self.run(self.move, flaws)
        allowed = RINGING * self._swing(flawless) + CHATTER / 50
        return not self.unsettled(run) and self._swing(run) <= allowed

    def _swing(self, run: Run) -> float:
        """How much the commands vary at the end of a run, as a share of their range."""
        ranges = np.ptp(self.controller.input_bounds, axis=0) + 1e-12
        return float((run.inputs[-len(run.times) // 4 :].std(axis=0) / ranges).max())

    def astray(self, run: Run) -> str:
        """What is wrong with the run along the reference, just made; empty if nothing."""
        if reason := self.controller.reason:
            return f"On the reference, the controller has stopped the robot: {reason}."
        if not self._scaled_errors(run).mean() < LOST:
            return (
                "It does not follow the reference; check its units and speed, widen the input "
                "bounds, or leave horizon and the weights unset."
            )
        return ""

    def unsettled(self, run: Run) -> str:
        """What is wrong at the end of the small move, which has just been run; empty if nothing."""
        end = slice(-len(run.times) // 4, None)
        if self._length < MOVE / 100:
            return "nothing has moved: by the model, no input within the bounds holds another point"
        if self.controller.reason:
            return f"the controller has stopped the robot: {self.controller.reason}"
        # With more tracked outputs than inputs, the target may well be out of reach.
        allowed = (1 - PROGRESS) * self._length
        if len(run.tracked) > len(run.input_names):
            allowed = self._length + LOST
        if not self._scaled_errors(run)[end].mean() < allowed:
            return "the outputs run away or stay off target; leave horizon and the weights unset"
        if self._swing(run) > CHATTER:
            return "the commands keep swinging; raise input_change_weight, or leave it unset"
        return ""

    def _scaled_errors(self, run: Run) -> Array:
        """In spreads of the tracked outputs."""
        tracked = run.outputs[:, [run.output_names.index(name) for name in run.tracked]]
        errors = tracked - run.references
        angles = np.isin(run.tracked, self.controller.model.embedding.angles)
        return np.linalg.norm(np.where(angles, wrap(errors), errors) / self.scale, axis=1)


def _bounded(reference: Reference, period: float, hold: int) -> Reference:
    """The reference's beginning if it is very long, and in any case held for a while."""
    end = min(max(reference.duration, 0.0), MOST_STEPS * period)
    times = np.r_[reference.times[reference.times < end], end]
    values = reference.sample(times)
    return Reference(reference.names, np.r_[times, end + hold * period], [*values, values[-1]])


def _warnings(run: Run, period: float, gains: tuple[float, float], delay: int) -> list[str]:
    found = {
        "It needs actuators within 20% of the logged ones; a larger input_change_weight forgives "
        "more.": gains[0] > WEAKER[1] or gains[1] < STRONGER[1],
        "It does not survive one sample of unknown delay; set delay if the robot has one, or raise "
        "input_change_weight.": delay == 0,
        "Some steps outlast the period or the deadline here.": run.step_us_p99 > 1e6 * period,
        f"{run.out_of_range_steps} steps leave the range seen in training, where the model is a "
        "guess.": run.out_of_range_steps > 0,
        f"{run.failed_steps} steps had no usable plan.": run.failed_steps > 0,
    }
    return [text for text, applies in found.items() if applies]
