"""A dictionary as a list of elementary operations.

Every dictionary, a user's own included, is traced into this one form. It goes into the model file
as plain numbers, and one set of compiled loops evaluates and differentiates them all.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_core.errors import ModelError, SettingError
from koopman_id.model.kernels.operations import MUL, NAMES, apply, partials
from koopman_id.model.kernels.simd import inner
from koopman_id.model.kernels.units import SLOTS_PER_UNIT

if TYPE_CHECKING:
    import casadi


@dataclass(frozen=True, eq=False)
class Tape:
    """Slots hold the variables, then the constants, then the result of each operation in turn.

    Attributes:
        variables: How many there are.
        operations: Rows of (code, slot of the first operand, slot of the second).
        results: The slot of each function.
        units: The weights a and b of the learned functions, which are the last ones; shape
            (2, units, signals). Their slots are the last among the constants. See `units.py`.
    """

    variables: int
    constants: Array
    operations: Indices
    results: Indices
    units: Array = field(default_factory=lambda: np.zeros((2, 0, 0)))

    def __post_init__(self) -> None:
        # The compiled loops do not check their indices, so a damaged file must stop here.
        codes, operands = self.operations[:, 0], self.operations[:, 1:]
        own_slots = np.arange(self.slots - len(codes), self.slots)[:, None]
        _, count, width = self.units.shape
        if not (
            np.all((codes >= 0) & (codes < len(NAMES)))
            and np.all((operands >= 0) & (operands < own_slots))
            and np.all((self.results >= 0) & (self.results < self.slots))
            and width + count <= len(self.results)
            and SLOTS_PER_UNIT * count <= len(self.constants)
            and np.array_equal(self.results[len(self.results) - count :], self._unit_slots(count))
            and np.isfinite(self.units).all()
        ):
            raise ModelError("the dictionary refers to operations that do not exist")

    @property
    def slots(self) -> int:
        return self.variables + len(self.constants) + len(self.operations)

    @classmethod
    def trace(cls, variables: "casadi.SX", functions: "casadi.SX") -> "Tape":
        """Record how a column of CasADi expressions is computed from a column of symbols."""
        import casadi

        codes = {getattr(casadi, f"OP_{name.upper()}"): code for code, name in enumerate(NAMES)}
        options = {"live_variables": False}
        graph = casadi.Function("f", [variables], [casadi.densify(functions)], options)
        kinds = [graph.instruction_id(k) for k in range(graph.n_instructions())]
        count, first = variables.numel(), variables.numel() + kinds.count(casadi.OP_CONST)

        slot_of: dict[int, int] = {}
        constants: list[float] = []
        operations: list[tuple[int, int, int]] = []
        results = np.zeros(functions.numel(), dtype=np.int64)
        for k, kind in enumerate(kinds):
            sources, target = graph.instruction_input(k), graph.instruction_output(k)[-1]
            if kind == casadi.OP_OUTPUT:
                results[target] = slot_of[sources[0]]
            elif kind == casadi.OP_INPUT:
                slot_of[target] = sources[1]
            elif kind == casadi.OP_CONST:
                slot_of[target] = count + len(constants)
                constants.append(graph.instruction_constant(k))
            elif kind in codes:
                slot_of[target] = first + len(operations)
                operations.append((codes[kind], slot_of[sources[0]], slot_of[sources[-1]]))
            else:
                raise SettingError(f"a dictionary may use only these operations: {' '.join(NAMES)}")
        table = np.array(operations, dtype=np.int64).reshape(-1, 3)
        return cls(count, np.array(constants, dtype=float), table, results)._in_layers()

    def with_units(self, units: Array) -> "Tape":
        """This tape, which has no units yet, with these as further functions."""
        first, room = self.slots - len(self.operations), SLOTS_PER_UNIT * units.shape[1]
        operations = self.operations.copy()
        operations[:, 1:] += room * (operations[:, 1:] >= first)
        results = self.results + room * (self.results >= first)
        results = np.r_[results, np.arange(first, first + room, SLOTS_PER_UNIT)]
        constants = np.r_[self.constants, np.zeros(room)]
        return Tape(self.variables, constants, operations, results, np.ascontiguousarray(units))

    def _unit_slots(self, count: int) -> Indices:
        return self.slots - len(self.operations) - SLOTS_PER_UNIT * np.arange(count, 0, -1)

    def _in_layers(self) -> "Tape":
        """The same, ordered so that neighbours do not wait for each other's results."""
        first = self.slots - len(self.operations)
        depths = [0] * first
        for _, a, b in self.operations.tolist():
            depths.append(1 + max(depths[a], depths[b]))
        order = np.lexsort((self.operations[:, 0], np.array(depths[first:], dtype=np.int64)))
        new_slot = np.r_[np.arange(first), first + np.argsort(order)]
        operations = self.operations[order]
        operations[:, 1:] = new_slot[operations[:, 1:]]
        return Tape(self.variables, self.constants, operations, new_slot[self.results])

    def expressions(self, variables: "casadi.SX") -> "casadi.SX":
        """The functions of these symbols, as a CasADi column."""
        import casadi

        kinds = [getattr(casadi, f"OP_{name.upper()}") for name in NAMES]
        binary = {"mul", "add", "sub", "div", "atan2", "constpow", "pow", "fmin", "fmax"}
        slots = [*casadi.vertsplit(variables), *map(casadi.SX, self.constants.tolist())]
        for code, a, b in self.operations.tolist():
            if NAMES[code] in binary:
                slots.append(casadi.SX.binary(kinds[code], slots[a], slots[b]))
            else:
                slots.append(casadi.SX.unary(kinds[code], slots[a]))
        _, count, width = self.units.shape
        fixed = casadi.vertcat(*(slots[slot] for slot in self.results[: len(self.results) - count]))
        if not count:
            return fixed
        opening, gain = (casadi.sparsify(casadi.DM(w)) @ fixed[:width] for w in self.units)
        return casadi.vertcat(fixed, casadi.tanh(opening) * gain)

    def __call__(self, points: Array) -> Array:
        """The functions at each column of `points` (variables, count); shape (functions, count)."""
        slots = np.empty((self.slots, points.shape[1]))
        slots[: self.variables] = points
        slots[self.variables : self.variables + len(self.constants)] = self.constants[:, None]
        _run_many(self.operations, slots)
        _, count, width = self.units.shape
        opening, gain = self.units @ slots[self.results[:width]]
        slots[self._unit_slots(count)] = np.tanh(opening) * gain
        return slots[self.results]

    def new_slots(self) -> Array:
        """Room for one point, constants filled in, as `run_one` takes it."""
        return np.r_[np.zeros(self.variables), self.constants, np.zeros(len(self.operations))]


@inner
def run_one(operations: Indices, slots: Array) -> None:
    """Fill in the slots that follow the variables and constants."""
    at, count, one = np.uint64, np.uint64(len(operations)), np.uint64(1)
    first, k = at(len(slots)) - count, at(0)
    while k < count:
        a, b = slots[at(operations[k, 1])], slots[at(operations[k, 2])]
        slots[first + k] = apply(operations[k, 0], a, b)
        k += one
        while k < count and operations[k, 0] == MUL:  # nearly all; a loop without calls is quicker
            slots[first + k] = slots[at(operations[k, 1])] * slots[at(operations[k, 2])]
            k += one


@compiled(error_model="numpy", nogil=True)
def _run_many(operations: Indices, slots: Array) -> None:
    first = len(slots) - len(operations)
    for k in range(len(operations)):
        code, result = operations[k, 0], slots[first + k]
        a, b = slots[operations[k, 1]], slots[operations[k, 2]]
        if code == MUL:  # nearly all of most dictionaries; on its own the loop vectorizes
            for i in range(len(result)):
                result[i] = a[i] * b[i]
        else:
            for i in range(len(result)):
                result[i] = apply(code, a[i], b[i])


@compiled(error_model="numpy")
def pull_back_one(operations: Indices, slots: Array, adjoints: Array) -> None:
    """Carry derivatives by the slots of one point back to its variables, in place."""
    first = len(slots) - len(operations)
    for k in range(len(operations) - 1, -1, -1):
        code, a, b = operations[k, 0], np.uint64(operations[k, 1]), np.uint64(operations[k, 2])
        if code == MUL:
            by_a, by_b = slots[b], slots[a]
        else:
            by_a, by_b = partials(code, slots[a], slots[b], slots[first + k])
        outer = adjoints[np.uint64(first + k)]
        adjoints[a] += outer * by_a
        adjoints[b] += outer * by_b
