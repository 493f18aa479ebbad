"""From the logs that people have to evenly sampled episodes."""

from koopman_id.readers.reading import read_data, read_table

__all__ = ["read_data", "read_table"]
