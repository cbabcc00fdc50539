"""The workflow beside that of release 1.2.0, which is taken from this repository's history."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from benchmarks.measuring import TTINV, Line, command, crosshole, sized

ROOT = Path(__file__).parents[1]
_COMMIT = "a1efef9"
_ROUNDS = sized(5, 1)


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


def _beside_release(case: str, seconds: Callable[[Path, Path], float]) -> Line:
    """Time both versions in turn, each in a folder of its own, and compare their best times."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        rounds = [
            (seconds(ROOT, Path(ours)), seconds(release(), Path(theirs))) for _ in range(_ROUNDS)
        ]
    now, then = map(min, zip(*rounds, strict=True))
    return Line(case, f"{now:.3g} s", f"1.2.0 {then:.3g} s", now / then, 1, True)


def _seconds(words: list[object], version: Path, folder: Path) -> float:
    return command(words, folder, os.environ | {"PYTHONPATH": str(version)})[0]


def _demo(version: Path, folder: Path) -> float:
    """The time of the command of `make demo`."""
    words = [sys.executable, "-P", "-m", "snakemake", "--cores", "all", "--directory", folder]
    return _seconds([*words, "--quiet", "rules", "host"], version, version)


def _new_demo(version: Path, folder: Path) -> float:
    shutil.rmtree(folder)
    folder.mkdir()
    return _demo(version, folder)


def _dry_run(version: Path, folder: Path) -> float:
    sweep = {"sweep": {"solver.beta": list(range(1, sized(1001, 3)))}}
    (folder / "study.yaml").write_text(json.dumps(crosshole(10, 10, 10) | sweep))
    return _seconds([*TTINV, "run", "study.yaml", "-n", "--quiet"], version, folder)


def workflow_overhead() -> Iterator[Line]:
    yield _beside_release("`make demo`", _new_demo)
    yield _beside_release("The demo again, with nothing to do", _demo)
    yield _beside_release("A dry run of 1,000 runs", _dry_run)
