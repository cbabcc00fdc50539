"""Whole studies, timed as a user waits for them, beside a script for pyGIMLi."""

import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import ttinv
from benchmarks.measuring import LINES, TTINV, Line, command, faster
from benchmarks.peers import PYGIMLI_SETTINGS


def _study_seconds(picks: Path) -> float:
    """The time of `ttinv init` and `ttinv run`, in an empty folder."""
    with tempfile.TemporaryDirectory() as name:
        steps = ["init", ".", "--picks", picks], ["run", "study.yaml"]
        return sum(command([*TTINV, *words], Path(name))[0] for words in steps)


def _beside_script(name: str) -> tuple[float, float]:
    """The time of a line's study, and of pyGIMLi's script. Both start from the same .sgt file."""
    config, error = LINES[name]
    survey = ttinv.read_survey(config)
    if survey.coordinates == "depth":
        ends = {end: getattr(survey, end) * [1, -1] for end in ("sources", "receivers")}
        survey = replace(survey, coordinates="elevation", **ends)
    with tempfile.TemporaryDirectory() as folder:
        ttinv.write_sgt(survey, picks := Path(folder) / "line.sgt")
        script = Path(__file__).with_name("pygimli_script.py")
        words = [
            sys.executable,
            "-P",
            script,
            picks,
            str(error),
            json.dumps(PYGIMLI_SETTINGS[name]),
        ]
        return _study_seconds(picks), command(words, Path(folder))[0]


def _larger_study(name: str) -> Line:
    ours, theirs = _beside_script(name)
    return faster(f"`init` and `run`: {name}", ours, "pyGIMLi script", theirs, 10)


def dry_creek() -> Iterator[Line]:
    yield _larger_study("TL1")


def production() -> Iterator[Line]:
    yield _larger_study("production")
