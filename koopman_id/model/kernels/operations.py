"""The elementary operations that a dictionary may use, with their derivatives."""

import math

import numpy as np

from koopman_core.compiled import compiled

# An operation's position here is its code in model files: append, never reorder.
NAMES = (
    "mul", "add", "sub", "div", "neg", "sq", "sqrt", "inv", "exp", "log", "sin", "cos", "tan",
    "tanh", "atan", "atan2", "constpow", "pow", "fabs", "sign", "fmin", "fmax", "twice",
)  # fmt: skip
(
    MUL, ADD, SUB, DIV, NEG, SQ, SQRT, INV, EXP, LOG, SIN, COS, TAN,
    TANH, ATAN, ATAN2, CONSTPOW, POW, FABS, SIGN, FMIN, FMAX, TWICE,
) = range(len(NAMES))  # fmt: skip


@compiled(error_model="numpy")
def apply(code: int, a: float, b: float) -> float:
    """The operation's result. One with a single operand ignores `b`."""
    if code == MUL:
        return a * b
    if code == ADD:
        return a + b
    if code == SUB:
        return a - b
    if code == SQ:
        return a * a
    if code == DIV:
        return a / b
    if code == NEG:
        return -a
    if code == EXP:
        return math.exp(a)
    if code == SIN:
        return math.sin(a)
    if code == COS:
        return math.cos(a)
    if code == TWICE:
        return 2 * a
    if code == SQRT:
        return np.sqrt(a)
    if code == INV:
        return 1 / a
    if code == LOG:
        return np.log(a)
    if code == TAN:
        return math.tan(a)
    if code == TANH:
        return math.tanh(a)
    if code == ATAN:
        return math.atan(a)
    if code == ATAN2:
        return math.atan2(a, b)
    if code == FABS:
        return abs(a)
    if code == SIGN:
        return np.sign(a)
    if code == FMIN:
        return min(a, b)
    if code == FMAX:
        return max(a, b)
    return a**b


@compiled(error_model="numpy")
def partials(code: int, a: float, b: float, result: float) -> tuple[float, float]:
    """The result's derivatives with respect to `a` and `b`."""
    if code == MUL:
        return b, a
    if code == ADD:
        return 1.0, 1.0
    if code == SUB:
        return 1.0, -1.0
    if code == SQ:
        return 2 * a, 0.0
    if code == DIV:
        return 1 / b, -result / b
    if code == NEG:
        return -1.0, 0.0
    if code == EXP:
        return result, 0.0
    if code == SIN:
        return math.cos(a), 0.0
    if code == COS:
        return -math.sin(a), 0.0
    if code == TWICE:
        return 2.0, 0.0
    if code == SQRT:
        return 0.5 / result, 0.0
    if code == INV:
        return -result * result, 0.0
    if code == LOG:
        return 1 / a, 0.0
    if code == TAN:
        return 1 + result * result, 0.0
    if code == TANH:
        return 1 - result * result, 0.0
    if code == ATAN:
        return 1 / (1 + a * a), 0.0
    if code == ATAN2:
        return b / (a * a + b * b), -a / (a * a + b * b)
    if code == FABS:
        return np.sign(a), 0.0
    if code == SIGN:
        return 0.0, 0.0
    if code == CONSTPOW:
        return b * a ** (b - 1), 0.0
    if code == POW:
        return b * a ** (b - 1), result * np.log(a)
    return (1.0, 0.0) if result == a else (0.0, 1.0)
