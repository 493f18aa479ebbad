"""Handing many arrays to compiled code at the cost of one.

Numba unpacks every array of every argument on each call, which for a controller's thirty arrays
takes as long as a roll-out. A bundle is unpacked once. It shares the arrays' memory.
"""

from typing import Any

from numba import njit, types
from numba.experimental import structref


@structref.register
class _BundleType(types.StructRef):
    pass


class Bundle(structref.StructRefProxy):
    """In compiled code, `parts` is the tuple that was given to `bundle`."""

    parts: Any


structref.define_proxy(Bundle, _BundleType, ["parts"])


@njit(cache=True)
def bundle(*parts: Any) -> Bundle:
    return Bundle(parts)
