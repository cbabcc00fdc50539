"""The part of the report that a client reads: a chapter for each line, and the plan of the site."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import METRES, Units, number_text
from ttinv.config.figures import Figures
from ttinv.io.crossings import Crossing, crossings, datum_warnings, ground_in_space, plan_of
from ttinv.io.grids import first_epoch, mesh_of, units_of
from ttinv.io.horizons import main_horizons, sensor_span
from ttinv.io.mask import is_line, resolved
from ttinv.io.netcdf import attribute_lines, stored_config
from ttinv.io.picks import points_in
from ttinv.plots.depths import depth_figure, section_figure
from ttinv.plots.scene import Scene
from ttinv.plots.site import crossings_figure, plan_figure
from ttinv.report.pictures import Picture, picture_of
from ttinv.sentences.depths import DepthTable, depth_table, meaning_of_depths
from ttinv.sentences.findings import findings
from ttinv.sentences.method import method

_MOST_LINES = 40
_MOST_CROSSINGS = 12  # whose profiles are drawn


class Depths(NamedTuple):
    """The depth to rock under a line: what the depths stand for, their figure and their table."""

    meaning: str
    figure: Picture
    table: DepthTable


@dataclass(frozen=True)
class Chapter:
    """What the report says of one survey, which is called `name`, from the model of `run`.

    The three paragraphs are those of `findings`. Only a line has a `section` and `depths`, which
    are those of the first `epoch` if there are several.
    """

    name: str
    run: str
    ground: str
    fit: str
    trust: str
    warnings: list[str]
    epoch: str = ""
    section: Picture | None = None
    depths: Depths | None = None


class SitePlan(NamedTuple):
    """The `plan` of the lines, the `profiles` at their crossings, and a row of text for each."""

    plan: Picture
    profiles: Picture | None
    rows: list[tuple[str, ...]]
    warnings: list[str]


class _Subject(NamedTuple):
    name: str
    run: str
    model: xr.Dataset
    style: Figures


@dataclass
class Chapters:
    """Collects the run that speaks for each line of a study, as the runs are read.

    That run is the first with interfaces, or else the first of the line. A study without lines is
    presented by its first run. `same_model` maps a run to an earlier one with the same velocity.
    `left_out` holds the lines for which the report has no room.
    """

    subjects: dict[str, _Subject] = field(default_factory=dict)
    left_out: set[str] = field(default_factory=set)
    same_model: dict[str, str] = field(default_factory=dict)
    _run_of_model: dict[bytes, str] = field(default_factory=dict)

    def add(self, run: str, model: xr.Dataset, style: Figures) -> None:
        """Consider a finished run. `model` includes the variables of its appraisal."""
        velocity = hashlib.sha256(model["velocity"].values.tobytes()).digest()
        if (first := self._run_of_model.setdefault(velocity, run)) != run:
            self.same_model[run] = first
        subject = _Subject(run, run, model, style)
        if not is_line(model):
            self.subjects = self.subjects or {"": subject}
            return
        self.subjects.pop("", None)
        if (known := self.subjects.get(key := _line_key(model))) is None:
            if len(self.subjects) < _MOST_LINES:
                self.subjects[key] = subject
            else:
                self.left_out.add(key)
        elif "interface" in model.dims and "interface" not in known.model.dims:
            self.subjects[key] = subject._replace(name=known.name)

    def written(self) -> list[Chapter]:
        return [_chapter(subject) for subject in self.subjects.values()]

    def method(self) -> list[str]:
        return next((method(each.model) for each in self.subjects.values()), [])

    def site_plan(self) -> SitePlan | None:
        """Return the plan of the lines that have map positions, if there are several."""
        lines = {
            name: first_epoch(model)
            for name, _, model, _ in self.subjects.values()
            if "easting" in model
        }
        if len(lines) < 2:
            return None
        units = units_of(next(iter(lines.values())))
        found = list(crossings(lines, units))
        plans = {name: plan_of(model, units) for name, model in lines.items()}
        shown = found[:_MOST_CROSSINGS]
        return SitePlan(
            picture_of(plan_figure(plans, found, units)),
            picture_of(crossings_figure(shown, list(lines), units)) if shown else None,
            [
                (str(number), *_crossing_row(each, units.length))
                for number, each in enumerate(found, 1)
            ],
            list(datum_warnings(_grounds(lines))),
        )


def _grounds(lines: dict[str, xr.Dataset]) -> dict[str, Array]:
    """Return the ground of each line that has elevations, in space and in metres."""
    metres = Units("m", "s")
    return {
        name: ground_in_space(surface * METRES[units_of(model).length], *plan_of(model, metres))
        for name, model in lines.items()
        if mesh_of(model).coordinates == "elevation"
        and (surface := points_in(model, "surface")).size
    }


def _line_key(model: xr.Dataset) -> str:
    """Return the settings that say which line a model is of, without those that treat its picks."""
    data = stored_config(model).data
    treatment: dict[str, Any] = {"error": True, "picking": True, "select": {"offset", "velocity"}}
    return data.model_dump_json(
        exclude=treatment | {"correlated_errors": True, "synthetic": {"noise"}}
    )


def _warnings(model: xr.Dataset) -> list[str]:
    """Return the warnings of a model, with the pick files named without their folders."""
    warnings = attribute_lines(model, "warnings")
    paths = json.loads(model.attrs.get("files", "[]"))
    if len({PurePath(path).name for path in paths}) == len(paths):
        for path in paths:
            warnings = [text.replace(path, PurePath(path).name) for text in warnings]
    return warnings


def _chapter(subject: _Subject) -> Chapter:
    name, run, model, style = subject
    ground, fit, trust = findings(model)
    chapter = Chapter(name, run, ground, fit, trust, _warnings(model))
    if not (is_line(model) and resolved(model).any()):
        return chapter
    if "epoch" in model.dims:
        chapter = replace(chapter, epoch=str(model["epoch"].values[0]))
    model = first_epoch(model)
    horizons = main_horizons(model)
    chapter = replace(chapter, section=picture_of(section_figure(Scene(model, style), horizons)))
    if not any(np.isfinite(each.depth).any() for each in horizons):
        return chapter
    figure = picture_of(depth_figure(horizons, sensor_span(model)))
    return replace(
        chapter, depths=Depths(meaning_of_depths(model), figure, depth_table(model, horizons))
    )


def _crossing_row(crossing: Crossing, unit: str) -> list[str]:
    """Return where two lines meet, the depth that both resolve, and how well they agree."""
    decimals = int(np.clip(2 - np.log10(crossing.common_depth or 1), 0, 6))
    places = [f"{each.line} at {each.x:.{decimals}f} {unit}" for each in crossing.profiles]
    if not crossing.common_depth:
        return [*places, "none", "", ""]
    has_intervals = all((each.high > each.low).any() for each in crossing.profiles)
    return [
        *places,
        f"{number_text(crossing.common_depth, 2)} {unit}",
        f"{100 * crossing.difference:.0f} %",
        f"{100 * crossing.overlap:.0f} %" if has_intervals else "",
    ]
