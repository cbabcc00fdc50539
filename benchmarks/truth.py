"""`python -m benchmarks.truth FAMILY [seeds]`: the defaults against known ground.

The families `untuned`, `rough`, `landforms`, `shared` and `clean` are refraction lines. `intervals`
has panels and maps, and `bodies` has trunks, columns and panels with decay and voids.
"""

import importlib.util
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ttinv
from benchmarks.measuring import sized
from benchmarks.peers import pygimli_inversion
from known_ground import bodies, ground, landforms, rough, untuned
from known_ground.field import DATA
from known_ground.scores import FIRST_SEED, line_row


def pygimli_velocity(case: ground.Case) -> np.ndarray:
    """At the scored points, on the settings of its refraction examples."""
    from scipy.spatial import KDTree

    cell = (np.ptp(case.survey.sensors[:, 0]) / 30) ** 2
    manager = pygimli_inversion(case.survey, secNodes=2, paraMaxCellSize=cell, vBottom=3000)
    velocity = manager.paraModel()
    centres = np.array(manager.paraDomain.cellCenters())[:, :2] * [1, -1]
    return np.array(velocity)[KDTree(centres).query(np.column_stack(ground.scored_points(case)))[1]]


def interval_row(case: ground.Case) -> dict:
    def timed(work):
        start = time.perf_counter()
        return work(), time.perf_counter() - start

    result, inverting = timed(lambda: ttinv.invert({}, case.survey))
    linear, plain = timed(lambda: ttinv.appraise(result, {"interval": "linear"}))
    maps, whole = timed(lambda: ttinv.appraise(result))
    row = {"Ground": case.kind}
    for name, each in (("", maps), ("Linear: ", linear)):
        ends = (ground.sampled(each, f"velocity_{end}", case) for end in ("low", "high"))
        row |= zip(
            [f"{name}held".capitalize(), f"{name}score".capitalize()],
            ground.interval_scores(*ends, case),
            strict=True,
        )
    return row | {"Time": max(whole - plain, 0) / inverting}


def markdown(rows: list[dict], digits: int = 1) -> str:
    """The mean of each kind of ground, and of all cases."""
    table = pd.DataFrame(rows).set_index("Ground")
    means = table.groupby("Ground", sort=False).mean()
    means.loc["All"] = table.mean()
    lines = [["Ground", *means], ["---"] * (1 + means.shape[1])]
    for kind, values in means.iterrows():
        lines.append([kind, *("" if np.isnan(each) else f"{each:.{digits}f}" for each in values)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _few(kinds: tuple[str, ...]) -> tuple[str, ...]:
    return sized(kinds, kinds[:1])


def lines(family: str, seeds: range) -> list[ground.Case]:
    folder = DATA.parent / "sections"
    if family == "shared":
        return rough.shared_rough_sections(folder / "rough")
    if family == "untuned":
        return [untuned.untuned(kind, seed) for kind in _few(untuned.UNTUNED) for seed in seeds]
    if family == "landforms":
        kinds = _few(landforms.LANDFORMS)
        return [landforms.landform(kind, seed) for kind in kinds for seed in seeds]
    if family == "rough":
        return [
            rough.rough_section(kind, seed) for kind in _few(rough.ROUGH_KINDS) for seed in seeds
        ]
    clean = [ground.section(kind, seed) for kind in _few(ground.SECTION_KINDS) for seed in seeds]
    return clean + (ground.shared_sections(folder) if (folder / "rough").is_dir() else [])


FAMILIES = "untuned", "rough", "landforms", "shared", "clean", "intervals", "bodies"

if __name__ == "__main__":
    if sys.argv[1:2] not in [[name] for name in FAMILIES]:
        sys.exit(__doc__)
    seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[2] if sys.argv[2:] else 3))
    if sys.argv[1] == "intervals":
        cases = [ground.panel(kind, seed) for kind in _few(ground.PANEL_KINDS) for seed in seeds]
        cases += [
            ground.station_map(kind, seed) for kind in _few(ground.MAP_KINDS) for seed in seeds
        ]
        ttinv.appraise(ttinv.invert({}, cases[0].survey))  # loads the kernels
        print(markdown([interval_row(case) for case in cases], 2))
    elif sys.argv[1] == "bodies":
        flawed = [bodies.flawed(kind, seed) for kind in _few(bodies.BODY_KINDS) for seed in seeds]
        with tempfile.TemporaryDirectory() as folder:
            print(markdown([bodies.body_row(each, Path(folder)) for each in flawed], 0))
    else:
        peer = pygimli_velocity if importlib.util.find_spec("pygimli") else None
        print(markdown([line_row(case, peer) for case in lines(sys.argv[1], seeds)]))
