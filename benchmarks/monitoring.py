"""How time and memory grow with the epochs of a panel of 700 rays."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import Line, command, sized
from known_ground.repeats import season

_INVERT = """
import sys, time, ttinv
from known_ground.repeats import season
config, survey = {"rays": {"kind": sys.argv[2]}}, season(int(sys.argv[1])).survey
ttinv.invert(config, season(2, 4, 4).survey)  # loads the kernels
start = time.perf_counter()
ttinv.appraise(ttinv.invert(config, survey))
open(sys.argv[3], "w").write(str(time.perf_counter() - start))
"""


def _cost(count: int, kind: str) -> tuple[float, float]:
    """The seconds of an inversion with its appraisal, and the peak bytes of its process."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = Path(folder) / "seconds"
        words = [sys.executable, "-c", _INVERT, str(count), kind, seconds]
        peak = command(words, Path(__file__).parents[1])[1]
        return float(seconds.read_text()), peak


def epochs() -> Iterator[Line]:
    for kind in ("straight", "bent"):
        (few, small), (many, large) = (_cost(count, kind) for count in sized((10, 100), (2, 3)))
        case = f"100 epochs of {kind} rays, with their appraisal"
        yield Line(case, f"{many:.3g} s", f"10 epochs {few:.3g} s", many / few, 7, True)
        sizes = f"{large / 1e9:.2f} GB", f"10 epochs {small / 1e9:.2f} GB"
        yield Line("Their peak memory", *sizes, large / small, 12, True)


def write_study(count: int, folder: Path) -> None:
    survey = season(count).survey
    names = "source_x", "source_z", "receiver_x", "receiver_z", "time"
    table = pd.DataFrame(np.c_[survey.sources, survey.receivers, survey.times], columns=names)
    table["date"] = np.array(survey.epoch_names)[survey.epochs]
    table.to_csv(folder / "picks.csv", index=False)
    data = {"picks": "picks.csv", "coordinates": "depth", "columns": {"epoch": "date"}}
    config = {"units": {"length": "m", "time": "s"}, "data": data}
    (folder / "study.yaml").write_text(json.dumps(config))


def year() -> Iterator[Line]:
    costs = []
    for count in sized((10, 365), (2, 3)):
        with tempfile.TemporaryDirectory() as folder:
            write_study(count, Path(folder))
            costs.append(
                command([sys.executable, "-m", "ttinv", "run", "study.yaml"], Path(folder))
            )
    (few, _), (many, peak) = costs
    case = f"`ttinv run`: 365 epochs to the report, in {peak / 1e9:.1f} GB"
    yield Line(case, f"{many:.3g} s", f"10 epochs {few:.3g} s", many / few, 36.5, True)
