"""Refusing a fit that cannot finish before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from koopman_core.errors import SettingError

MATRICES_HELD = 8  # square matrices alive at once in the solve, LAPACK's workspace included


def check_fits_in_memory(basis_size: int, description: str) -> None:
    """Raise if a regression on this many functions needs more than half of the memory."""
    needed, usable = MATRICES_HELD * 8 * basis_size**2, _total_memory() // 2
    if needed > usable:
        raise SettingError(
            f"{description} has up to {basis_size:,} basis functions and needs "
            f"{needed // 10**9 + 1:,} GB, but a fit may use {usable / 1e9:.1f} GB here; "
            "lower the degree or size, the delays, or the number of outputs"
        )


def _total_memory() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limits)
