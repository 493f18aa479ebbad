"""Handing many arrays to compiled code at the cost of one.

Numba unpacks every array of every argument on each call, which for a controller's thirty arrays
takes as long as a roll-out. A bundle is unpacked once. It shares the arrays' memory.
"""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from numba import typeof, types
from numba.experimental import structref
from numba.extending import is_jitted

from koopman_core.compiled import compiled


@structref.register
class _BundleType(types.StructRef):
    pass


class Bundle(structref.StructRefProxy):
    """In compiled code, `parts` is the tuple that was given to `bundle`."""

    parts: Any


structref.define_proxy(Bundle, _BundleType, ["parts"])


def bundle(*parts: Any) -> Any:
    """A `Bundle` or, under NUMBA_DISABLE_JIT, a plain object that serves as one."""
    return _bundle(parts) if is_jitted(_bundle) else SimpleNamespace(parts=parts)


def bound(function: Any, work: Any, *examples: Any) -> Callable[..., Any]:
    """A compiled function with a bundle as its first argument, compiled now.

    Numba takes a microsecond to find a bundle's type. These calls skip that, and all other checks:
    their arguments must have the types of the `examples`, down to the arrays' layout.
    """
    if is_jitted(function):
        function = function.compile(tuple(typeof(each) for each in (work, *examples)))
    return partial(function, work)


@compiled()
def _bundle(parts: tuple[Any, ...]) -> Bundle:
    return Bundle(parts)
