"""Settings as dataclass fields, which a node can declare as its parameters."""

from collections.abc import Sequence
from dataclasses import field
from typing import Any


def parameter(default: Any, description: str, **limits: Sequence[Any]) -> Any:
    """A field with a description; `limits` is `range=(lowest, highest)` or `choices=(...)`."""
    return field(default=default, metadata={"description": description, **limits})
