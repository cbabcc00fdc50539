"""`python -m benchmarks.tiny`: run every benchmark once at a tiny size, to show that each runs.

Small made-up files stand in for the field data. The figures mean nothing, and are not shown.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ttinv
from benchmarks.__main__ import CASES
from benchmarks.growth import map_picks
from known_ground.recording import Line, write_line

_SCRIPTS = [
    *(["truth", family, "1"] for family in ("rough", "landforms", "clean", "intervals", "bodies")),
    ["panels", "1"],
    *([name] for name in ("changes", "field", "field_lines", "left_out", "picking")),
]


def _write_lines(data: Path) -> None:
    """Write one line in place of each refraction line, and its records."""
    line = Line(channels=16, spacing=7.0, shots=(-3.0, 24.0, 52.0, 80.0, 108.0), depth=9.0)
    ends = np.meshgrid(line.shots, line.geophones, indexing="ij")
    sources, receivers = (np.column_stack([x.ravel(), 0 * x.ravel()]) for x in ends)
    times = np.concatenate([line.arrivals(shot) for shot in line.shots])
    survey = ttinv.Survey(sources, receivers, times, "elevation", ttinv.Units("m", "s"))
    names = ["koenigsee/koenigsee.sgt", "refrapy/field_example_01.sgt"]
    for name in (*names, *(f"dry-creek/TL{number}.txt" for number in (1, 2, 3))):
        ttinv.write_sgt(survey, _within(data, name))
    table = {"sx": sources[:, 0], "sz": 0, "rx": receivers[:, 0], "rz": 0, "t": times}
    table = pd.DataFrame(table).rename(columns={"sz": "source_depth", "rz": "receiver_depth"})
    table.to_csv(_within(data, "../sections/production.csv"), index=False)
    write_line(_within(data, "records/refrapy"), line)


def _write_maps(data: Path) -> None:
    """Write a few paths in place of those of Australia and of Taipei."""
    paths = map_picks(16)
    places = paths.iloc[:, :4].to_numpy() / 1000
    slowness = paths.time / np.hypot(*(places[:, :2] - places[:, 2:]).T) / 1000
    names = ["lon1", "lat1", "lon2", "lat2"]
    table = pd.DataFrame([144, -38, 144, -38] + 6 * places, columns=names)
    table["slowness_s_per_m"] = slowness / 1000
    table.to_csv(_within(data, "australia/paths.csv"), index=False)
    points = [121.4, 25.0, 121.4, 25.0] + 0.15 * places
    lines = (
        f"# {lat1} {lon1} 4 2 0\n{lat2} {lon2} {1 / each}\n"
        for (lon1, lat1, lon2, lat2), each in zip(points, slowness, strict=True)
    )
    _within(data, "taipei/surfdataTB.dat").write_text("".join(lines))


def _write_panel(data: Path) -> None:
    first, second = (z.ravel() for z in np.meshgrid(*[np.arange(1, 12.5, 1.0)] * 2))
    noise = np.random.default_rng(0).normal(0, 0.2, first.size)
    times = np.hypot(5, first - second) * (7.5 + 0.3 * np.sin((first + second) / 4)) + noise
    table = {"sx_m": 0, "sdepth_m": first, "rx_m": 5, "rdepth_m": second, "t_ns": times}
    table["std_ns"] = 0.2
    pd.DataFrame(table).to_csv(_within(data, "arrenaes/AM13_data.csv"), index=False)


def _within(data: Path, name: str) -> Path:
    (data / name).parent.mkdir(parents=True, exist_ok=True)
    return data / name


def _runs(words: list[str], data: Path) -> bool:
    """Run one benchmark, and show its output only if it fails."""
    start = time.perf_counter()
    env = os.environ | {"TTINV_DATA": str(data), "TTINV_TINY": "1"}
    done = subprocess.run([sys.executable, "-m", *words], env=env, capture_output=True, text=True)
    has_run = not done.returncode and "|" in done.stdout
    outcome = "runs" if has_run else f"FAILED\n{done.stdout}{done.stderr}"
    print(f"{' '.join(words)} ({time.perf_counter() - start:.0f} s): {outcome}", flush=True)
    return has_run


if __name__ == "__main__":
    commands = [["benchmarks", name] for name in CASES]
    commands += [[f"benchmarks.{name}", *more] for name, *more in _SCRIPTS]
    chosen = [words for words in commands if not sys.argv[1:] or set(words) & set(sys.argv[1:])]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        for write in (_write_lines, _write_maps, _write_panel):
            write(data := Path(folder, "data"))
        sys.exit(not all(list(pool.map(lambda words: _runs(words, data), chosen))))
