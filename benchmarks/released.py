"""Whole studies beside those of release 1.2.0, which is taken from this repository's history."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measuring import TTINV, Line, command, crosshole, faster, sized
from known_ground.field import DATA

ROOT = Path(__file__).parents[1]
_COMMIT = "a1efef9"
Cost = tuple[float, float]  # seconds, and the peak bytes of the largest process


@cache
def release() -> Path:
    """A checkout of release 1.2.0. It is kept, and so are its compiled kernels."""
    folder = ROOT / ".venv-release"
    if not (folder / "ttinv").exists():
        folder.mkdir(exist_ok=True)
        files = subprocess.run(
            ["git", "archive", _COMMIT], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], cwd=folder, input=files.stdout, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "ttinv"], check=True)
    return folder


def _best_costs(cost: Callable[[Path, Path], Cost], rounds: int = 5) -> tuple[Cost, Cost]:
    """Run both versions in turn, each in a folder of its own, and return their least costs."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        costs = [
            (cost(ROOT, Path(ours)), cost(release(), Path(theirs))) for _ in range(sized(rounds, 1))
        ]
    now, then = np.min(costs, axis=0)
    return now, then


def _speed_up(
    case: str, cost: Callable[[Path, Path], Cost], target: float, rounds: int = 5
) -> Line:
    now, then = _best_costs(cost, rounds)
    return faster(case, now[0], "1.2.0", then[0], target)


def _cost(words: list[object], version: Path, folder: Path, **variables: str) -> Cost:
    return command(words, folder, os.environ | {"PYTHONPATH": str(version)} | variables)


def _empty(folder: Path) -> None:
    shutil.rmtree(folder)
    folder.mkdir()


def _koenigsee(version: Path, folder: Path, **variables: str) -> Cost:
    _empty(folder)
    steps = ["init", ".", "--picks", DATA / "koenigsee/koenigsee.sgt"], ["run", "study.yaml"]
    first, second = (_cost([*TTINV, *words], version, folder, **variables) for words in steps)
    return first[0] + second[0], second[1]


def _koenigsee_with_compiling(version: Path, folder: Path) -> Cost:
    return _koenigsee(version, folder, NUMBA_CACHE_DIR=str(folder / ".kernels"))


def everyday() -> Iterator[Line]:
    yield _speed_up("`init` and `run`: Koenigsee", _koenigsee, 1.5)


def first_run() -> Iterator[Line]:
    yield _speed_up("The first such study, with compiling", _koenigsee_with_compiling, 1.3, 3)


def _million(version: Path, folder: Path) -> Cost:
    """A small study, which compiles the kernels, and then the cost of the large one."""
    small = crosshole(50, 50, 50) | {"appraisal": {"resolution": "stochastic"}}
    for config in (small, sized(crosshole(317, 1000, 1000), small)):
        _empty(folder)
        (folder / "study.yaml").write_text(json.dumps(config))
        cost = _cost([*TTINV, "run", "study.yaml"], version, folder)
    with xr.open_dataset(folder / "results/study/base/resolution.nc") as resolution:
        assert resolution.method == "stochastic" and not resolution.warnings
    return cost


def million() -> Iterator[Line]:
    now, then = _best_costs(_million, 1)
    yield faster("100,489 picks on a million cells, with resolution", now[0], "1.2.0", then[0], 2)
    sizes = f"{now[1] / 1e9:.2f} GB", f"1.2.0 {then[1] / 1e9:.2f} GB"
    yield Line("Its peak memory", *sizes, now[1] / then[1], 1, True)


def _demo(version: Path, folder: Path) -> Cost:
    """The cost of the command of `make demo`."""
    words = [sys.executable, "-P", "-m", "snakemake", "--cores", "all", "--directory", folder]
    return _cost([*words, "--quiet", "rules", "host"], version, version)


def _new_demo(version: Path, folder: Path) -> Cost:
    _empty(folder)
    return _demo(version, folder)


def _dry_run(version: Path, folder: Path) -> Cost:
    sweep = {"sweep": {"solver.beta": list(range(1, sized(1001, 3)))}}
    (folder / "study.yaml").write_text(json.dumps(crosshole(10, 10, 10) | sweep))
    return _cost([*TTINV, "run", "study.yaml", "-n", "--quiet"], version, folder)


def workflow_overhead() -> Iterator[Line]:
    yield _speed_up("`make demo`", _new_demo, 1)
    yield _speed_up("The demo again, with nothing to do", _demo, 1)
    yield _speed_up("A dry run of 1,000 runs", _dry_run, 1)
