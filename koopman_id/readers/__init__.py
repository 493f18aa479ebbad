"""From the logs that people have to evenly sampled episodes."""

from typing import TYPE_CHECKING

from koopman_core.lazy import lazy_exports

if TYPE_CHECKING:
    from koopman_id.readers.reading import read_data, read_table

__all__ = ["read_data", "read_table"]

__getattr__, __dir__ = lazy_exports(__name__)
