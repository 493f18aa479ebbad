"""Arithmetic on several numbers at once, and the product of small matrices that is built on it.

A controller's matrices have a dozen columns or so. LLVM leaves such short loops unvectorized, and a
call of BLAS takes longer than their product.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from koopman_core.arrays import Array
from koopman_core.compiled import compiled

WIDTH = 4  # doubles in an AVX register; elsewhere LLVM splits them
LANES = 2 * WIDTH  # derivatives that are carried together, to share the cost of finding them
# Sums may be reordered so that they vectorize, but NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}
inner = compiled(
    error_model="numpy",
    fastmath=REORDER,
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)
"""For a function that only compiled code calls, and that allocates nothing. It then needs no
reference counts, which would take as long as its arithmetic."""


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"vector of {width}")
        self.width = width


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _or_without_jit(plain: Callable[..., Any]) -> Callable[..., Any]:
    return (lambda _: plain) if vars(numba.config)["DISABLE_JIT"] else intrinsic


def _address(context: Any, builder: Any, kinds: Any, arguments: Any, vector: _Vector) -> Any:
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    index = [context.cast(builder, arguments[i], kinds[i], types.intp) for i in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _loader(width: int) -> Any:
    @_or_without_jit(lambda matrix, row, column: matrix[row, column : column + width].copy())
    def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature.args, arguments, _Vector(width))
            return builder.load(address, align=8)

        return (_Vector(width)(matrix, row, column), generate) if matrix.layout == "C" else None

    return load


load, load_lanes = _loader(WIDTH), _loader(LANES)
"""`WIDTH` or `LANES` neighbours in a row of a C-contiguous matrix, from (matrix, row, column)."""


@_or_without_jit(lambda matrix, row, column, v: np.put(matrix[row, column:], range(len(v)), v))
def store(_: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    """The reverse of a load."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args, arguments, vector)
        builder.store(arguments[3], address, align=8)

    return (types.none(matrix, row, column, vector), generate) if matrix.layout == "C" else None


@_or_without_jit(lambda: np.zeros(WIDTH))
def zeros(_: Any) -> Any:
    """`WIDTH` of them."""
    return _Vector(WIDTH)(), lambda *_: ir.VectorType(ir.DoubleType(), WIDTH)([0.0] * WIDTH)


@_or_without_jit(lambda total, scale, vector: total + scale * vector)
def add_scaled(_: Any, total: Any, scale: Any, vector: Any) -> Any:
    """total + scale vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spread = arguments[0].type(ir.Undefined)
        for lane in range(total.width):
            spread = builder.insert_element(spread, arguments[1], ir.IntType(32)(lane))
        product = builder.fmul(spread, arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return total(total, types.float64, vector), generate


@inner
def multiply(left: Array, right: Array, product: Array) -> None:
    """product = left right, for C-contiguous `right` and `product`."""
    (rows, terms), columns = left.shape, right.shape[1]
    if columns < WIDTH:
        for i in range(rows):
            for j in range(columns):
                total = 0.0
                for k in range(terms):
                    total += left[i, k] * right[k, j]
                product[i, j] = total
        return
    # Three rows at a time hide each sum's latency. At the edges, blocks overlap their neighbours.
    for i in range(0, rows, 3):
        a, b, c = np.uint64(i), np.uint64(min(i + 1, rows - 1)), np.uint64(min(i + 2, rows - 1))
        for start in range(0, columns, WIDTH):
            j, first, second, third = min(start, columns - WIDTH), zeros(), zeros(), zeros()
            for k in range(terms):
                four = load(right, k, j)
                first = add_scaled(first, left[a, k], four)
                second = add_scaled(second, left[b, k], four)
                third = add_scaled(third, left[c, k], four)
            store(product, a, j, first)
            store(product, b, j, second)
            store(product, c, j, third)
