"""The part of the report that a client reads: a chapter for each line, and the plan of the site."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.config.figures import Figures
from ttinv.output.crossings import Crossing, crossings, plan_of
from ttinv.output.grids import first_epoch, units_of
from ttinv.output.horizons import main_horizons, sensor_span
from ttinv.output.mask import is_line, resolved
from ttinv.output.netcdf import attribute_lines
from ttinv.plots.depths import depth_figure, section_figure
from ttinv.plots.scene import Scene
from ttinv.plots.site import crossings_figure, plan_figure
from ttinv.sentences.depths import DepthTable, depth_table, meaning_of_depths
from ttinv.sentences.findings import findings
from ttinv.sentences.method import method
from ttinv.study.pictures import Picture, picture_of
from ttinv.units import number_text

MOST_LINES = 40
_MOST_CROSSINGS = 12  # whose profiles are drawn


class Depths(NamedTuple):
    """The depth to rock under a line: what the depths stand for, their figure and their table."""

    meaning: str
    figure: Picture
    table: DepthTable


@dataclass(frozen=True)
class Chapter:
    """What the report says of one survey, which is called `name`, from the model of `run`.

    The three paragraphs are those of `findings`. Only a line has a `section` and `depths`.
    """

    name: str
    run: str
    ground: str
    fit: str
    trust: str
    warnings: list[str]
    section: Picture | None = None
    depths: Depths | None = None


class SitePlan(NamedTuple):
    """The `plan` of the lines, the `profiles` at their crossings, and a row of text for each."""

    plan: Picture
    profiles: Picture | None
    rows: list[tuple[str, ...]]


class _Subject(NamedTuple):
    name: str
    run: str
    model: xr.Dataset


@dataclass
class Chapters:
    """Collects the run that speaks for each line of a study, as the runs are read.

    That run is the first with interfaces, or else the first of the line. A study without lines is
    presented by its first run. `same_model` maps a run to an earlier one with the same velocity.
    """

    subjects: dict[bytes, _Subject] = field(default_factory=dict)
    same_model: dict[str, str] = field(default_factory=dict)
    _run_of_model: dict[bytes, str] = field(default_factory=dict)

    def add(self, run: str, model: xr.Dataset) -> None:
        """Consider a finished run. `model` includes the variables of its appraisal."""
        first = self._run_of_model.setdefault(_digest(model, "velocity"), run)
        if first != run:
            self.same_model[run] = first
        if not is_line(model):
            if not self.subjects:
                self.subjects[b""] = _Subject(run, run, model)
            return
        self.subjects.pop(b"", None)
        key = _digest(model, "source_x", "receiver_x", "observed_time")
        if (known := self.subjects.get(key)) is None:
            if len(self.subjects) < MOST_LINES:
                self.subjects[key] = _Subject(run, run, model)
        elif "interface" in model.dims and "interface" not in known.model.dims:
            self.subjects[key] = _Subject(known.name, run, model)

    def written(self, style: Figures) -> list[Chapter]:
        return [_chapter(subject, style) for subject in self.subjects.values()]

    def method(self) -> list[str]:
        return next((method(each.model) for each in self.subjects.values()), [])

    def site_plan(self) -> SitePlan | None:
        """Return the plan of the lines that have map positions, if there are several."""
        lines = {
            name: first_epoch(model)
            for name, _, model in self.subjects.values()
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
        )


def _digest(model: xr.Dataset, *names: str) -> bytes:
    return hashlib.sha256(b"".join(model[name].values.tobytes() for name in names)).digest()


def _chapter(subject: _Subject, style: Figures) -> Chapter:
    name, run, model = subject
    ground, fit, trust = findings(model)
    chapter = Chapter(name, run, ground, fit, trust, attribute_lines(model, "warnings"))
    if not (is_line(model) and resolved(model).any()):
        return chapter
    model = first_epoch(model)
    horizons = main_horizons(model)
    chapter = replace(chapter, section=picture_of(section_figure(Scene(model, style), horizons)))
    if not horizons:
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
