"""The part of the report that a client reads: a chapter for each line, or for the one survey."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.units import number_text
from ttinv.config.model import Borehole
from ttinv.io.grids import first_epoch
from ttinv.io.horizons import main_horizons, sensor_span
from ttinv.io.mask import resolved
from ttinv.io.netcdf import stored_config
from ttinv.io.rock import with_rock
from ttinv.plots.changes import change_panels
from ttinv.plots.depths import class_figure, depth_figure, plain_figure, section_sheet
from ttinv.plots.fit import fit_figure
from ttinv.plots.scene import Scene
from ttinv.report.pictures import Picture, picture_of
from ttinv.report.subjects import Subject, Subjects
from ttinv.sentences.client import client_warnings
from ttinv.sentences.depths import (
    DepthTable,
    borehole_table,
    class_table,
    depth_table,
    meaning_of_depths,
)
from ttinv.sentences.findings import findings


class Depths(NamedTuple):
    """The depth to rock under a line: what the depths stand for, their figure and their table."""

    meaning: str
    figure: Picture
    table: DepthTable


class Classes(NamedTuple):
    """The ground in the user's classes, and under a line the depth of the base of each."""

    figure: Picture
    table: DepthTable | None


@dataclass(frozen=True)
class Chapter:
    """What the report says of one survey, which is called `name`, from the model of `run`.

    The three paragraphs are those of `findings`. The `section`, the `depths` and the `classes` are
    of the period and the first epoch that `when` names. Only the section of a line has a `scale`.
    `changes` shows the later epochs. A `fit_figure` replaces the run's own, if that is for a paper.
    """

    name: str
    run: str
    ground: str
    fit: str
    trust: str
    warnings: list[str]
    is_synthetic: bool
    when: str = ""
    section: Picture | None = None
    scale: str = ""
    has_rock: bool = False
    boreholes: DepthTable | None = None
    depths: Depths | None = None
    classes: Classes | None = None
    changes: Picture | None = None
    fit_figure: Picture | None = None


def chapter_of(subject: Subject, subjects: Subjects) -> Chapter:
    whole = with_rock(subject.model, subjects.rock)
    ground, fit, trust = findings(whole)
    is_synthetic = stored_config(whole).data.synthetic is not None
    chapter = Chapter(
        subject.name, subject.run, ground, fit, trust, client_warnings(whole), is_synthetic
    )
    style = subjects.style_of(subject)
    if subject.style.is_for_paper:
        chapter = replace(chapter, fit_figure=picture_of(fit_figure(whole, style)))
    if not resolved(whole).any():
        return chapter
    scene = Scene(model := first_epoch(whole), style)
    # The classes share the appraisal's contours with the rock, so that their depths agree.
    classes = _classes(Scene(first_epoch(subject.model), style), subjects.report.classes)
    chapter = replace(chapter, when=_when(whole), classes=classes)
    if "epoch" in whole.dims:
        series = Scene(whole, style)
        figure = series.figure(list(change_panels(series)), series.columns)
        chapter = replace(chapter, changes=picture_of(figure))
    if not scene.is_line:
        return replace(chapter, section=picture_of(plain_figure(scene)))
    holes = subjects.boreholes(model)
    sheet = section_sheet(scene, holes)
    return replace(
        chapter,
        section=picture_of(sheet.figure, 2100),
        scale=_scale_text(sheet.scale, scene.exaggeration),
        has_rock="rock_depth" in model and bool(model["rock_depth"].notnull().any()),
        boreholes=borehole_table(model, holes),
        depths=_depths(model, holes),
    )


def _when(model: xr.Dataset) -> str:
    """Return words such as " at a period of 5 s", for the captions of a model's figures."""
    period = f" at a period of {model.attrs['period']:g} s" if "period" in model.attrs else ""
    return period + (f" in the first epoch, {model['epoch'].values[0]}" if "epoch" in model else "")


def _scale_text(scale: float, exaggeration: float) -> str:
    along, down = (f"1:{number_text(each, 4)}" for each in (scale, scale / exaggeration))
    return along if exaggeration == 1 else f"{along} along the line and {down} in height"


def _depths(model: xr.Dataset, holes: list[Borehole]) -> Depths | None:
    shown = main_horizons(model)
    if not any(np.isfinite(each.depth).any() for each in shown):
        return None
    figure = picture_of(depth_figure(shown, sensor_span(model), holes))
    return Depths(meaning_of_depths(model), figure, depth_table(model, shown))


def _classes(scene: Scene, classes: Mapping[str, float]) -> Classes | None:
    if not classes:
        return None
    table = class_table(scene.dataset, classes) if scene.is_line else None
    return Classes(picture_of(class_figure(scene, classes)), table)
