"""Timing, peak memory, and the surveys that the cases share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from known_ground.field import DATA

IS_TINY = bool(os.environ.get("TTINV_TINY"))  # see `benchmarks.tiny`
TTINV = [sys.executable, "-P", "-m", "ttinv"]
_LEVEL = {"units": {"length": "m", "time": "s"}}
# Refraction lines as they come, and the error in seconds that a run with stated errors is given.
LINES = {
    "TL1": ({"data": {"picks": str(DATA / "dry-creek/TL1.txt")}}, 2e-3),
    "production": (
        _LEVEL | {"data": {"picks": str(DATA.parent / "sections/production.csv")}},
        1e-3,
    ),
}


class Line(NamedTuple):
    """`ratio` must be at least `target`, or with `at_most` no more than it."""

    case: str
    ours: str
    peer: str
    ratio: float
    target: float
    at_most: bool = False


def sized(full: Any, tiny: Any) -> Any:
    """The size of a case: its `full` one, or the `tiny` one that only shows that the case runs."""
    return tiny if IS_TINY else full


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best time of several calls, so that loading kernels does not count, and the result."""
    best = np.inf
    for _ in range(sized(repeats, 1)):
        result = None  # freeing the last result is not part of the work
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def faster(case: str, ours: float, name: str, theirs: float, target: float) -> Line:
    return Line(case, f"{ours:.3g} s", f"{name} {theirs:.3g} s", theirs / ours, target)


def command(
    arguments: list[Any], folder: Path | None = None, env: dict[str, str] | None = None
) -> tuple[float, float]:
    """The seconds that a command takes, and the peak bytes of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        arguments, cwd=folder, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(messages.decode())
    return time.perf_counter() - start, usage.ru_maxrss * 1024.0


def crosshole(sensors: int, columns: int, rows: int) -> dict[str, Any]:
    """A config for `sensors` squared picks across a 100 m square, with 0.4 % noise."""
    bodies = [
        {"centre": [35, 30], "radius": 12, "velocity": 2200},
        {"centre": [65, 70], "radius": 15, "velocity": 1800},
    ]
    made = {
        "geometry": "crosshole",
        "box": [[0, 0], [100, 100]],
        "sources": sensors,
        "receivers": sensors,
    }
    made |= {"velocity": 2000, "shapes": bodies, "noise": {"absolute": 2e-4}, "cells": 200}
    return {
        "units": {"length": "m", "time": "s"},
        "data": {"coordinates": "depth", "synthetic": made},
        "mesh": {"x": {"step": 100 / columns}, "z": {"step": 100 / rows}},
    }
