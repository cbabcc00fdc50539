"""Which run speaks for each line of a study, and what is called the top of the rock."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.units import number_text
from ttinv.config.base import Range
from ttinv.config.figures import Figures
from ttinv.config.model import Borehole
from ttinv.config.report import Report
from ttinv.io.grids import first_epoch, units_of
from ttinv.io.mask import is_line, resolved
from ttinv.io.netcdf import stored_config
from ttinv.io.rock import Definition, definition_for
from ttinv.plots.scales import velocity_scale
from ttinv.report.contents import ListedRun

_MOST_LINES = 40


class Subject(NamedTuple):
    """The survey called `name`, as the `model` of `run` shows it.

    The name and the `label` are the parts that its runs share. A higher `rank` is preferred.
    """

    name: str
    run: str
    model: xr.Dataset
    style: Figures
    label: str
    rank: tuple[bool, bool]


@dataclass
class Subjects:
    """Collects the run that speaks for each line of a study, as the runs are read.

    That run is one that the `report` section names, or else the first with interfaces, or else the
    first of the line. A study without lines has one subject. `same_model` maps a run to an earlier
    one with the same velocity. `left_out` holds the lines for which the report has no room.
    """

    report: Report
    by_line: dict[str, Subject] = field(default_factory=dict)
    left_out: set[str] = field(default_factory=set)
    same_model: dict[str, str] = field(default_factory=dict)
    _boreholes: dict[str, list[Borehole]] = field(default_factory=dict)
    _run_of_model: dict[bytes, str] = field(default_factory=dict)

    def add(self, run: ListedRun, model: xr.Dataset) -> None:
        """Consider a finished run. `model` includes the variables of its appraisal."""
        velocity = hashlib.sha256(model["velocity"].values.tobytes()).digest()
        if (first := self._run_of_model.setdefault(velocity, run.name)) != run.name:
            self.same_model[run.name] = first
        if key := _line_key(model):
            self.by_line.pop("", None)
            holes = self._boreholes.setdefault(key, [])
            holes += [each for each in stored_config(model).model.boreholes if each not in holes]
        elif self.lines:
            return
        rank = any(run.is_called(name) for name in self.report.run), "interface" in model.dims
        subject = Subject(run.name, run.name, model, run.style, str(run.keys.get("label")), rank)
        if known := self.by_line.get(key):
            if rank > known.rank:
                self.by_line[key] = subject._replace(
                    name=_shared_start(known.name, subject.name),
                    label=_shared_start(known.label, subject.label),
                )
        elif len(self.by_line) < _MOST_LINES:
            self.by_line[key] = subject
        else:
            self.left_out.add(key)

    @property
    def lines(self) -> list[Subject]:
        """The subjects that are lines, under the shortest kind of name that tells them apart."""
        lines = [subject for key, subject in self.by_line.items() if key]
        for kind in ("label", "name"):
            if len({getattr(each, kind) for each in lines} - {"base"}) == len(lines):
                return [each._replace(name=getattr(each, kind)) for each in lines]
        return [each._replace(name=each.run) for each in lines]

    @property
    def presented(self) -> list[Subject]:
        return self.lines or list(self.by_line.values())

    @property
    def rock(self) -> Definition | None:
        return definition_for([each.model for each in self.lines], self.report.rock)

    def style_of(self, subject: Subject) -> Figures:
        """Return the style of a subject's figures, in which all lines share one colour scale."""
        style = subject.style.for_report()
        if len(self.lines) < 2:
            return style
        units = units_of(subject.model)
        values = [
            units.factor(units_of(model).velocity) * model["velocity"].values[resolved(model)]
            for model in (first_epoch(each.model) for each in self.lines)
        ]
        scale = velocity_scale(np.concatenate(values), style)
        return style.model_copy(update={"range": Range(min=scale.vmin, max=scale.vmax)})

    def boreholes(self, model: xr.Dataset) -> list[Borehole]:
        """Return the boreholes of all the runs on a model's line, in their order along the line."""
        return sorted(self._boreholes.get(_line_key(model), []), key=lambda hole: hole.x)


def _shared_start(first: str, second: str) -> str:
    """Return "TL1" for "TL1" and "TL1_layered", or else the `second` name if none is shared."""
    pairs = zip(first.split("_"), second.split("_"), strict=False)
    shared = takewhile(lambda pair: pair[0] == pair[1], pairs)
    return "_".join(part for part, _ in shared) or second


def _line_key(model: xr.Dataset) -> str:
    """Return the settings that say which line a model is of, or nothing if it is of no line."""
    if not is_line(model):
        return ""
    treatment: dict[str, Any] = {"error": True, "picking": True, "select": {"offset", "velocity"}}
    return stored_config(model).data.model_dump_json(
        exclude=treatment | {"correlated_errors": True, "synthetic": {"noise"}}
    )


def unused_settings(subjects: Subjects, runs: list[ListedRun]) -> Iterator[str]:
    """Yield a warning for each setting of the report that has no effect, or seems a wrong unit."""
    report, presented = subjects.report, subjects.presented
    shown = [run for run in runs if run.name in {each.run for each in presented}]
    for name in report.run:
        if not any(run.is_called(name) for run in shown):
            yield f"report.run: '{name}' has no model, or another run already presents its survey."
    if report.rock and presented and not subjects.lines:
        yield "report.rock is not used, as the study has no line on the surface."
    number = report.rock.interface if report.rock else None
    for each in subjects.lines if number else []:
        if number not in each.model.get("interface", ()):
            yield f"report.rock: the run {each.run} has no interface {number}, so it shows no rock."
    levels = {f"report.classes.{name}": level for name, level in report.classes.items()}
    levels |= {"report.rock": report.rock.velocity} if report.rock and report.rock.velocity else {}
    for key, level in levels.items() if presented else []:
        velocity = presented[0].model["velocity"]
        if not float(velocity.min()) / 5 < level < 5 * float(velocity.max()):
            typical = f"{number_text(float(velocity.median()), 2)} {velocity.units}"
            yield f"{key} is {level:g}, but the velocities are about {typical}. Check its unit."
