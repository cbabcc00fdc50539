"""How the cost grows with the length of a line, with the periods of a map, and with anisotropy."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ttinv
from benchmarks.measuring import TTINV, Line, command, sized, timed


def roll_along_picks(length: float) -> pd.DataFrame:
    """Shots every 12 m into 24 geophones 2 m apart, over rock at 5 + 2 sin(x / 25) m."""
    shots, offsets = np.meshgrid(np.arange(23, length - 22, 12.0), np.arange(-23, 24, 2.0))
    shots, phones = shots.ravel(), (shots + offsets).ravel()
    cover = sum(5 + 2 * np.sin(x / 25) for x in (shots, phones))
    distances = np.abs(phones - shots)
    times = np.minimum(distances / 500, distances / 2200 + cover * np.sqrt(500.0**-2 - 2200.0**-2))
    times += np.random.default_rng(0).normal(0, 3e-4, times.size)
    return pd.DataFrame({"source_x": shots, "receiver_x": phones, "time": times})


def map_picks(stations: int, periods: int = 1, flawed: bool = False) -> pd.DataFrame:
    """All paths between random stations, with broad anomalies and 2 % of uniform anisotropy.

    A `flawed` map has what real ones have. Two thirds of its stations stand in three clusters, the
    clocks of five stations are off by about 5 s, and 3 % of the times have skipped a cycle of 10 s.
    """
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1000, (stations, 2))
    if flawed:
        clustered = np.arange(stations) % 3 > 0
        centres = rng.choice([[250, 300], [700, 250], [600, 750]], clustered.sum())
        places[clustered] = rng.normal(centres, 60).clip(0, 1000)
    ends = np.tile(np.triu_indices(stations, 1), periods)
    first, second = places[ends]
    along = first + np.linspace(0.025, 0.975, 20)[:, None, None] * (second - first)
    slowness = np.mean(1 + 0.05 * np.prod(np.sin(along / 70), axis=2), axis=0) / 3
    steps = (second - first) @ [1, 1j]
    times = np.abs(steps) * slowness * (1 + 0.01 * np.cos(2 * np.angle(steps)))
    names = "source_x", "source_y", "receiver_x", "receiver_y", "time"
    times *= rng.normal(1, 0.005, times.size)
    if flawed:
        clocks = rng.normal(0, 5, stations) * (np.arange(stations) < 5)
        skips = rng.choice([-10, 0, 10], times.size, p=[0.015, 0.97, 0.015])
        times = np.maximum(times + clocks[ends[1]] - clocks[ends[0]] + skips, times / 2)
    table = pd.DataFrame(np.c_[first, second, times], columns=names)
    return table.assign(period=np.repeat(1 + np.arange(periods), len(table) // periods))


def write_study(folder: Path, picks: pd.DataFrame, **sections: Any) -> Path:
    is_map = "period" in picks
    picks.to_csv(folder / "picks.csv", index=False)
    data = {"picks": str(folder / "picks.csv"), "coordinates": "map" if is_map else "depth"}
    units = {"length": "km" if is_map else "m", "time": "s"}
    (folder / "study.yaml").write_text(json.dumps({"units": units, "data": data} | sections))
    return folder / "study.yaml"


def _cost(picks: pd.DataFrame, verb: str, *flags: str, **sections: Any) -> tuple[float, float]:
    """The seconds and the peak bytes of a ttinv command on a study of these picks."""
    with tempfile.TemporaryDirectory() as name:
        study = write_study(Path(name), picks, **sections)
        return command([*TTINV, verb, study, *flags], Path(name))


def roll_along() -> Iterator[Line]:
    (short, small), (long, large) = (
        _cost(roll_along_picks(length), "run", model={"layers": "auto"})
        for length in sized((500, 5000), (60, 70))
    )
    case = "`run` with `layers: auto` on a line of 5 km"
    yield Line(case, f"{long:.3g} s", f"500 m {short:.3g} s", long / short, 10, True)
    sizes = f"{large / 1e9:.2f} GB", f"500 m {small / 1e9:.2f} GB"
    yield Line("Its peak memory", *sizes, large / small, 10, True)


def periods() -> Iterator[Line]:
    for case, words in {"`check`": ["check"], "A dry run": ["run", "-n", "--quiet"]}.items():
        few, many = (_cost(map_picks(12, count), *words)[0] for count in sized((200, 2000), (2, 3)))
        beside = f"200 periods {few:.3g} s"
        yield Line(f"{case} of 2,000 periods", f"{many:.3g} s", beside, many / few, 10, True)


def anisotropic_map() -> Iterator[Line]:
    picks = map_picks(sized(375, 15), flawed=True)
    with tempfile.TemporaryDirectory() as name:
        study = write_study(Path(name), picks)
        plain = timed(lambda: ttinv.invert(study), 2)[0]
        write_study(Path(name), picks, model={"anisotropy": True})
        ours = timed(lambda: ttinv.invert(study), 1)[0]
    case = f"`invert` with anisotropy, {len(picks):,} paths"
    yield Line(case, f"{ours:.3g} s", f"isotropic {plain:.3g} s", ours / plain, 6, True)
