"""Handing many arrays to compiled code at the cost of one number.

Numba unpacks and reference-counts every array of every argument on each call, which for a
controller's sixty arrays takes longer than their arithmetic. A bundle is a table of the arrays'
addresses and shapes, from which compiled code reads only what it uses.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    is_jitted,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

Fields = TypeVar("Fields", bound=tuple[Any, ...])
_WORD = ir.IntType(64)


class Bundle:
    """Arrays, numbers, bundles and tuples of them. It shares the arrays' memory.

    Attributes:
        parts: The tuple that it was made of. The fields of a named one are attributes as well.
    """

    def __init__(self, parts: tuple[Any, ...]) -> None:
        vars(self).update(zip(getattr(parts, "_fields", ()), parts, strict=False))
        self.parts: Any = parts
        self._table = np.array(list(_words(parts)), dtype=np.int64)
        self._address, self._numba_type_ = self._table.ctypes.data, _BundleType(typeof(parts))

    def __reduce__(self) -> Any:
        raise TypeError("compiled work space cannot be copied; construct its owner again")


def bundle(*parts: Any) -> Bundle:
    """Of parts that need no names."""
    return Bundle(parts)


def bundled(fields: Fields) -> Fields:
    """A bundle that stands in for a named tuple, as far as its fields are read by name."""
    return cast(Fields, Bundle(fields))


def bound(function: Any, work: Any, *examples: Any) -> Callable[..., Any]:
    """A compiled function with a bundle as its first argument, compiled now.

    Numba takes a microsecond to find a bundle's type. These calls skip that, and all other checks:
    their arguments must have the types of the `examples`, down to the arrays' layout.
    """
    if is_jitted(function):
        function = function.compile(tuple(typeof(each) for each in (work, *examples)))
    return partial(function, work)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for part in value:
            yield from _words(part)
    elif isinstance(value, np.ndarray):
        yield from (value.ctypes.data, *value.shape, *value.strides)
    elif isinstance(value, Bundle):
        yield value._address
    else:
        yield np.float64(value).view(np.int64).item() if isinstance(value, float) else int(value)


def _read(context: Any, builder: Any, kind: Any, word: Callable[[], Any]) -> Any:
    """Generate the reverse of `_words`. LLVM drops what is never used."""
    if isinstance(kind, types.BaseTuple):
        parts = [_read(context, builder, each, word) for each in cast(Any, kind)]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(word(), array.data.type)
        shape, strides = ([word() for _ in range(kind.ndim)] for _ in range(2))
        itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        populate_array(array, data, shape, strides, itemsize, meminfo=None)
        return array._getvalue()
    if isinstance(kind, _BundleType):
        return word()
    if kind == types.float64:
        return builder.bitcast(word(), ir.DoubleType())
    return context.cast(builder, word(), types.int64, kind)


def _size(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_size, cast(Any, kind)))
    return 1 + 2 * kind.ndim if isinstance(kind, types.Array) else 1


class _BundleType(types.Type):
    reader = staticmethod(_read)  # Its code goes into the digest of the kernels' cache.

    def __init__(self, parts: Any) -> None:
        super().__init__(f"Bundle({parts})")
        self.types = (parts,)
        self.places, start = {"parts": (parts, 0)}, 0
        for name, kind in zip(getattr(parts, "fields", ()), parts, strict=False):
            self.places[name], start = (kind, start), start + _size(kind)

    @property
    def key(self) -> Any:
        return self.types


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD)


@unbox(_BundleType)
def _unbox(_: _BundleType, value: Any, c: Any) -> NativeValue:
    boxed = c.pyapi.object_getattr_string(value, "_address")
    address = c.pyapi.long_as_longlong(boxed)
    c.pyapi.decref(boxed)
    return NativeValue(address)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:  # type: ignore[override]
        return kind.places[name][0] if name in kind.places else None


@lower_getattr_generic(_BundleType)
def _attribute(context: Any, builder: Any, kind: _BundleType, address: Any, name: str) -> Any:
    part, start = kind.places[name]
    table, places = builder.inttoptr(address, _WORD.as_pointer()), count(start)

    def word() -> Any:
        loaded = builder.load(builder.gep(table, [_WORD(next(places))]))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    return _read(context, builder, part, word)
