"""Stated limits, so that a slip of the finger is refused before it takes the machine down."""

import contextlib
import os
from pathlib import Path

import psutil

from ttinv.errors import InputError

MOST_CELLS = 25_000_000
MOST_RUNS = 10_000
MOST_SYNTHETIC_PICKS = 10_000_000
LARGEST_INPUT_BYTES = 2_000_000_000
LARGEST_CONFIG_BYTES = 2_000_000
DEEPEST_CONFIG = 20
MOST_CONFIG_VALUES = 500_000

# What `auto` allows a dense method. It is a constant, so every machine makes the same choice.
AUTOMATIC_DENSE_BYTES = 4e9


def machine_memory() -> float:
    """Bytes that this process may use: the machine's, its container's, or TTINV_MEMORY_GB."""
    if stated := os.environ.get("TTINV_MEMORY_GB"):
        return float(stated) * 1e9
    total = float(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        total = min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(size: float, request: str, alternative: str) -> None:
    """Refuse `request` if its `size` in bytes does not fit."""
    if size > machine_memory():
        raise InputError(
            f"{request} needs about {size / 1e9:,.1f} GB of memory, and there are "
            f"{machine_memory() / 1e9:,.1f} GB. {alternative}"
        )
