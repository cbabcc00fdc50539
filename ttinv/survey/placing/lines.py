"""Whether several pick files belong to one line, and how to give each line its own run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np

from ttinv.base.arrays import Array, unique_points
from ttinv.base.errors import InputError, flow_text
from ttinv.config.data import Data
from ttinv.config.runs import folder_name
from ttinv.survey.picks import Survey
from ttinv.survey.placing.kind import site_of

_LEAST_SENSORS = 3  # needed to make a line, or to show that two lines contradict each other
_WIDEST_GAP = 3.0  # in sensor spacings; the ground is unknown across a wider gap
# Two surveys of one ground may differ by the larger of these shares of its spacing and its length.
_SPACING_SHARE = 0.25
_LENGTH_SHARE = 0.005
_CONTRADICTING_SHARE = 1 / 3  # of the sensors in the overlap; fewer may be typing errors


@dataclass(frozen=True)
class _Line:
    """The `x` and `z` of the sensors along one file's ground, and all `sensors` of that file."""

    x: Array
    z: Array
    sensors: Array

    @property
    def spacing(self) -> float:
        """Return the median step in x from one sensor to the next."""
        return float(np.median(np.diff(self.x)))


def _ground_line(sources: Array, receivers: Array, coordinates: str) -> _Line | None:
    """Return the ground that one file's (picks, 2) positions outline, or None if there is none.

    The ground is given by the receivers that lie on the survey's surface, or by the sources if more
    of those do. The two are not mixed, because one of them may be slightly buried.
    """
    if not len(sources) or (surface := site_of(sources, receivers, coordinates).surface) is None:
        return None
    ends = unique_points(receivers)[0], unique_points(sources)[0]
    on_surface = (surface[np.isin(surface @ [1, 1j], sensors @ [1, 1j])] for sensors in ends)
    x, z = max(on_surface, key=len).T
    return _Line(x, z, np.vstack(ends)) if x.size >= _LEAST_SENSORS else None


def _height_difference(one: _Line | None, other: _Line | None) -> float:
    """Return the largest height difference between two lines if they conflict, and otherwise 0.

    The sensors of the coarser line are compared with the ground through those of the finer one. The
    lines conflict if enough sensors in their overlap differ by more than a tolerance, which grows
    with the slope and the roughness of the ground.
    """
    if one is None or other is None or one.x[0] > other.x[-1] or other.x[0] > one.x[-1]:
        return 0.0
    fine, coarse = sorted((one, other), key=lambda line: line.spacing)
    right = np.searchsorted(fine.x, coarse.x).clip(1, fine.x.size - 1)
    gaps = fine.x[right] - fine.x[right - 1]
    to_nearest = np.minimum(coarse.x - fine.x[right - 1], fine.x[right] - coarse.x)
    overlap = (to_nearest >= 0) & ((gaps <= _WIDEST_GAP * fine.spacing) | (to_nearest == 0))
    differences = np.abs(coarse.z - np.interp(coarse.x, fine.x, fine.z))
    slopes = (fine.z[right] - fine.z[right - 1]) / gaps
    tolerance = max(_SPACING_SHARE * fine.spacing, _LENGTH_SHARE * np.ptp(fine.x))
    # Between its sensors, rough ground departs from a straight line as it does at the sensors.
    roughness = 2 * np.median(np.abs(np.diff(fine.z, 2)))
    allowed = tolerance * np.hypot(1, slopes) + roughness * np.minimum(4 * to_nearest / gaps, 1)
    shared = np.isin(coarse.x + 1j * coarse.z, fine.sensors @ [1, 1j])
    wrong = overlap & ~shared & (differences > allowed)
    if wrong.sum() < max(_LEAST_SENSORS, _CONTRADICTING_SHARE * overlap.sum()):
        return 0.0
    return float(differences[wrong].max())


def _group_files(count: int, belongs: Callable[[int, list[int]], bool]) -> list[list[int]]:
    """Return groups of file indices, with each file in the first group to which it `belongs`."""
    groups: list[list[int]] = []
    for file in range(count):
        if matching := next((group for group in groups if belongs(file, group)), None):
            matching.append(file)
        else:
            groups.append([file])
    return groups


def require_one_ground(survey: Survey, data: Data) -> None:
    """Raise an InputError if two pick files give different heights for the same stretch of ground.

    Only files whose sensors outline the ground of a section are compared. The message suggests a
    run for each group of files that agree.
    """
    if len(survey.files) < 2 or survey.coordinates not in ("depth", "elevation"):
        return
    masks = (survey.file == index for index in range(len(survey.files)))
    lines = [
        _ground_line(survey.sources[mask], survey.receivers[mask], survey.coordinates)
        for mask in masks
    ]
    # Files of separate shots mostly repeat one spread, which is compared only once.
    spreads: dict[bytes, int] = {}
    spread_of = [
        spreads.setdefault(line.x.tobytes() + line.z.tobytes() if line else b"", index)
        for index, line in enumerate(lines)
    ]
    conflicts = {
        (first, second): difference
        for first, second in combinations(spreads.values(), 2)
        if (difference := _height_difference(lines[first], lines[second]))
    }
    if not conflicts:
        return

    def agrees(file: int, group: list[int]) -> bool:
        """Return whether the file's ground conflicts with that of no file in the group."""
        pairs = (tuple(sorted((spread_of[file], spread_of[other]))) for other in group)
        return not any(pair in conflicts for pair in pairs)

    (first, second), difference = next(iter(conflicts.items()))
    raise InputError(
        f"{survey.files[first]} and {survey.files[second]} are not on the same ground: where they "
        f"overlap in x, the heights of their sensors differ by up to {difference:.3g} "
        f"{survey.units.length}. If they are one line, give them the same origin of x and the same "
        f"datum. {_advice_on_separate_runs(_group_files(len(lines), agrees), survey.files, data)}"
    )


def advice_for_lines_in_plan(points: Array, file: Array, names: Sequence[str], data: Data) -> str:
    """Return advice on how to split a 3-D survey of several files into one run for each line.

    `points` are the (2, picks, 3) sources and receivers, and `file` holds each pick's index into
    the file `names`. Files that share several sensors are one line, unless that would join all the
    files.
    """
    places = [set(np.unique(points[:, file == index, :2] @ [1, 1j])) for index in range(len(names))]

    def shares_sensors(index: int, group: list[int]) -> bool:
        """Return whether the file shares enough map positions with some file of the group."""
        return any(len(places[index] & places[other]) >= _LEAST_SENSORS for other in group)

    groups = _group_files(len(names), shares_sensors)
    if len(groups) == 1:
        groups = [[index] for index in groups[0]]
    return _advice_on_separate_runs(groups, names, data)


def _advice_on_separate_runs(groups: list[list[int]], names: Sequence[str], data: Data) -> str:
    """Return advice that ends in the YAML of one run for each group of files."""
    files = [file if isinstance(file, str) else file.model_dump() for file in data.pick_files]
    runs: dict[str, str] = {}
    for number, group in enumerate(groups, 1):
        name = folder_name(PurePosixPath(names[group[0]]).stem) or "line"
        name = f"{name}-{number}" if name.casefold() in runs else name
        picks = [files[index] for index in group] if len(group) > 1 else files[group[0]]
        runs[name.casefold()] = f"\n  {flow_text(name)}: {flow_text({'data': {'picks': picks}})}"
    advice = "If the files are different lines, give each line its own run"
    if data.time_lapse:
        advice = f"All epochs must repeat one line. {advice}"
    replaced = "data.epochs" if data.epochs else "data.picks"
    return f"{advice}, in place of {replaced}:\nruns:{''.join(runs.values())}"
