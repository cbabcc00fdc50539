"""Limits on size and memory, so that a typing mistake is refused before it exhausts the machine."""

import contextlib
import functools
import math
import os
from pathlib import Path

import psutil

from ttinv.base.errors import InputError

MOST_CELLS = 25_000_000
MOST_INTERVAL_CELLS = 250_000  # for more cells, `auto` chooses the linear interval
MOST_RUNS = 10_000
MOST_EPOCHS = 2_000
MOST_PERIODS = 10_000
MOST_COLUMNS = 2_000
MOST_BOUNDARY_POINTS = 20_000  # of an outline or a sea bed, as given
MOST_OUTLINE_SIDES = 2_000  # once the outline is simplified
MOST_HOLES = 100  # in a body
MOST_BOREHOLES = 200
MOST_SYNTHETIC_PICKS = 10_000_000
LARGEST_INPUT_BYTES = 2_000_000_000
LARGEST_CONFIG_BYTES = 2_000_000
DEEPEST_CONFIG = 20
MOST_CONFIG_VALUES = 500_000

# The most that `auto` spends on a dense method. These are fixed, so all machines choose alike.
_AUTOMATIC_DENSE_BYTES = 4e9
_AUTOMATIC_SECONDS = 240


def require_few_epochs(count: int, origin: str) -> None:
    """Refuse more epochs than the limit. `origin` is the config key or argument that gave them."""
    if count > MOST_EPOCHS:
        raise InputError(
            f"{origin}: {count:,} epochs are over the limit of {MOST_EPOCHS:,}. All picks of one "
            "survey must share one epoch, so a column of clock times cannot serve as the epoch. "
            "If there are that many surveys, split them between several runs."
        )


def require_at_most(count: int, limit: int, key: str, things: str) -> None:
    """Refuse a `count` of `things` over the `limit`, in the input that the config `key` names."""
    if count > limit:
        raise InputError(f"{key}: {count:,} {things} are over the limit of {limit:,}. Give fewer.")


def require_few_periods(count: int) -> None:
    """Refuse more periods than the limit, as each period is an inversion of its own."""
    if count > MOST_PERIODS:
        raise InputError(
            f"{count:,} periods are over the limit of {MOST_PERIODS:,}. Each distinct period is "
            "inverted separately, so check that data.columns names the right column, round the "
            "periods to common values, or choose some with data.periods."
        )


def machine_memory() -> float:
    """Return the bytes of memory that this process may use.

    The environment variable TTINV_MEMORY_GB, if it is set, overrides the installed memory.
    """
    if not (stated := os.environ.get("TTINV_MEMORY_GB")):
        return _installed_memory()
    try:
        gigabytes = float(stated)
    except ValueError:
        gigabytes = math.nan
    if not gigabytes > 0:
        raise InputError(f"TTINV_MEMORY_GB should be a number above 0, such as 16, not '{stated}'.")
    return gigabytes * 1e9


@functools.cache
def _installed_memory() -> float:
    """Return the machine's memory in bytes, or the limit of its container if that is lower."""
    total = float(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):
        total = min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(size: float, request: str, alternative: str) -> None:
    """Raise `InputError` if `size` bytes do not fit in this machine's memory.

    In the message, `request` names what needs the memory, and `alternative` says what to do
    instead.
    """
    if size > machine_memory():
        raise InputError(
            f"{request} needs about {size / 1e9:,.1f} GB of memory, and there are "
            f"{machine_memory() / 1e9:,.1f} GB. {alternative}"
        )


def dense_bytes(shape: tuple[int, int]) -> float:
    """Return the approximate peak memory, in bytes, of a dense SVD of a matrix of `shape`."""
    return 8.0 * (3 * shape[0] * shape[1] + 5 * min(shape) ** 2)


def svd_is_affordable(shape: tuple[int, int]) -> bool:
    """Return whether an SVD of a matrix of `shape` takes at most about a minute and 4 GB."""
    return dense_bytes(shape) <= _AUTOMATIC_DENSE_BYTES and min(shape) ** 2 * max(shape) <= 2e11


def exact_seconds(shape: tuple[int, int], entries: float) -> float:
    """Return a rough time in seconds, on two cores, for the exact resolution of a damped problem.

    `shape` is the shape of the matrix G, and `entries` its number of non-zeros. The first term is
    for one product with G per row of the smaller Gram matrix, and the second for factorising that
    matrix.
    """
    short, long = sorted(shape)
    return short * (1.2e-9 * entries + 1e-7 * long) + short**3 / 5e10


def exact_is_affordable(shape: tuple[int, int], entries: float, damped: bool) -> bool:
    """Return whether exact resolution is cheap enough for `auto` to choose it.

    `shape` is the shape of the matrix G, and `entries` its number of non-zeros. A `damped` problem
    needs a Gram matrix, and an undamped one an SVD. The answer is the same on every machine, so
    that a study's results do not depend on where it runs.
    """
    if not damped:
        return svd_is_affordable(shape)
    gram_fits = 8 * min(shape) ** 2 <= _AUTOMATIC_DENSE_BYTES
    return gram_fits and exact_seconds(shape, entries) <= _AUTOMATIC_SECONDS


def matrices_bytes(cells: int, picks: int) -> float:
    """Return the peak memory for the whole matrices between `cells`, and between `picks`."""
    return 48.0 * cells**2 + 32.0 * picks**2


def require_matrix_memory(cells: int, picks: int, key: str = "appraisal.full_matrix") -> None:
    """Raise `InputError` if the whole matrices that the setting `key` asks for do not fit."""
    require_memory(
        matrices_bytes(cells, picks),
        f"{key}, for {cells:,} cells and {picks:,} picks,",
        "Use larger cells, or appraisal.points for the rows and columns of R at chosen cells.",
    )
