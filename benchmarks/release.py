"""Beside release 1.0.0, and timed as a user waits."""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ttinv
from benchmarks import ground
from benchmarks.measuring import DATA, LINES, SMOOTH_CELLS, Line, command, faster, timed

RELEASE = "4559cdf"
ROOT = Path(__file__).parents[1]
TTINV = [sys.executable, "-P", "-m", "ttinv"]
KOENIGSEE = LINES["Koenigsee"][0]
TAIPEI = {
    "data": {
        "picks": str(DATA / "taipei/surfdataTB.dat"),
        "dsurftomo": {"first_period": 0.5, "period_step": 0.1},
    },
    "model": {"parameter": "log_slowness"},
}
_INVERT = """
import dataclasses, json, sys, time, ttinv
first, config, error = json.loads(sys.argv[1])
ttinv.invert(first)  # loads the kernels
survey = ttinv.read_survey(config)
survey = dataclasses.replace(survey, errors=error and error + 0 * survey.times)
seconds = []
while sum(seconds) < 10 and len(seconds) < 3:
    start = time.perf_counter()
    result = ttinv.invert(config, survey)
    seconds.append(time.perf_counter() - start)
result.save(".")
open("seconds", "w").write(str(min(seconds)))
"""


@functools.cache
def _old() -> dict[str, str]:
    """An environment in which `ttinv` is the release, installed from this repository."""
    target = Path(sys.prefix) / f"ttinv-{RELEASE}"
    if not target.exists():
        whole = subprocess.check_output(["git", "rev-parse", RELEASE], cwd=ROOT, text=True).strip()
        source = f"git+{ROOT.as_uri()}@{whole}"
        command([sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source])
    return os.environ | {"PYTHONPATH": str(target)}


def _inverted(name: str, error: float | None, env: dict[str, str] | None) -> tuple[float, str]:
    """The seconds, and how good the model is."""
    first = {"data": KOENIGSEE["data"] | {"error": {"absolute": 8e-4}}}
    with tempfile.TemporaryDirectory() as folder:
        asked = json.dumps([first | SMOOTH_CELLS, LINES[name][0] | SMOOTH_CELLS, error])
        command([sys.executable, "-P", "-c", _INVERT, asked], Path(folder), env)
        model = ttinv.open_result(Path(folder) / "model.nc")
        quality = f"RMS {1e3 * model.rms:.3f} ms"
        if name == "production":
            case = ground.shared_sections(DATA.parent / "sections")[-1]
            quality += (
                f", {ground.model_error(ground.sampled(model, 'velocity', case), case):.1%} off"
            )
        return float((Path(folder) / "seconds").read_text()), quality


def inversions() -> Iterator[Line]:
    for name, (_, stated) in LINES.items():
        for error in (None, stated):
            ours, fit = _inverted(name, error, None)
            theirs, other = _inverted(name, error, _old())
            errors = f"errors of {1e3 * error:g} ms" if error else "no errors"
            yield faster(f"`invert`: {name}, {errors} ({fit})", ours, f"1.0.0 ({other})", theirs, 5)


def _run(config: dict[str, Any], env: dict[str, str] | None, repeats: int = 1) -> float:
    """The least time of `ttinv run`, each in an empty folder."""
    seconds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "study.yaml").write_text(json.dumps(config))
            seconds.append(command([*TTINV, "run", "study.yaml"], Path(folder), env)[0])
    return min(seconds)


def _computing(config: dict[str, Any]) -> float:
    """The time of a study's models and appraisals, in one process that has its kernels."""
    survey = ttinv.read_survey(config)
    periods = [] if survey.periods is None else sorted(set(survey.periods.tolist()))
    runs = [config | {"data": config["data"] | {"periods": [period]}} for period in periods]
    return timed(lambda: [ttinv.appraise(ttinv.invert(run)) for run in runs or [config]], 2)[0]


def small_survey() -> Iterator[Line]:
    ours = _run(KOENIGSEE, None, 4)
    yield faster(
        "`ttinv run`: Koenigsee", ours, "1.0.0, with no interval", _run(KOENIGSEE, _old(), 3), 2
    )
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "Snakefile").write_text("rule all:\n    output: touch('nothing')\n")
        words = [sys.executable, "-m", "snakemake", "-n"]
        bare = min(command(words, Path(folder))[0] for _ in range(3))
    added = ours - _computing(KOENIGSEE)
    case = "What the workflow adds to its computing"
    yield Line(case, f"{added:.3g} s", f"a bare `snakemake -n` {bare:.3g} s", added / bare, 3, True)


def many_runs() -> Iterator[Line]:
    one = TAIPEI | {"data": TAIPEI["data"] | {"periods": [1.4]}}
    _run(one, _old())  # compiles
    ours = _run(TAIPEI, None, 2)
    yield faster("`ttinv run`: Taipei's 26 periods", ours, "1.0.0", _run(TAIPEI, _old()), 3)
    alone = _computing(TAIPEI)
    yield Line("The same", f"{ours:.3g} s", f"its computing {alone:.3g} s", ours / alone, 4, True)


def first_run() -> Iterator[Line]:
    waits = []
    for env in (dict(os.environ), _old()):
        cache = tempfile.mkdtemp()
        cold, warm = (_run(KOENIGSEE, env | {"NUMBA_CACHE_DIR": cache}) for _ in range(2))
        shutil.rmtree(cache)
        waits.append((cold, cold - warm))
    yield faster("A first `ttinv run`: Koenigsee", waits[0][0], "1.0.0", waits[1][0], 2)
    yield faster("Its compiling alone", waits[0][1], "1.0.0", waits[1][1], 2)
