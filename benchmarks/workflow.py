"""How the time of a dry run grows with the number of runs."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import TTINV, Line, command, crosshole, sized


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
