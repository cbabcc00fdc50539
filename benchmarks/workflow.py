"""The whole workflow: at a million cells, and as a dry run of many runs."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from benchmarks.measuring import TTINV, Line, command, crosshole, sized


def million() -> Iterator[Line]:
    tiny = crosshole(10, 10, 10) | {"appraisal": {"resolution": "stochastic"}}
    config = sized(crosshole(317, 1000, 1000), tiny)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.yaml").write_text(json.dumps(config))
        seconds, peak = command([*TTINV, "run", "study.yaml", "--cores", "2"], folder)
        with xr.open_dataset(folder / "results/study/base/rays.nc") as rays:
            size = 12.0 * rays.sizes["entry"]
        with xr.open_dataset(folder / "results/study/base/resolution.nc") as resolution:
            assert resolution.method == "stochastic" and not resolution.warnings
    case = f"Workflow, 100,489 x 1,000,000 ({seconds:.0f} s): memory"
    yield Line(case, f"{peak / 1e9:.2f} GB", f"G {size / 1e9:.2f} GB", peak / size, 2.5, True)


def planning() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        for count in sized((1, 100, 1000), (1, 2, 3)):
            sweep = {"sweep": {"solver.beta": list(range(1, count + 1))}}
            (folder / "study.yaml").write_text(json.dumps(crosshole(10, 10, 10) | sweep))
            times.append(command([*TTINV, "run", "study.yaml", "-n", "--quiet"], folder)[0])
    yield Line(
        "Dry run of 1,000 runs",
        f"{times[2]:.3g} s",
        f"of 100 {times[1]:.3g} s",
        times[2] / times[1],
        10,
        True,
    )
