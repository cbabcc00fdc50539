"""The fits of several shapes of ground to one line, and the choice among them by the evidence."""

from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import score_lead, weights_of
from ttinv.base.arrays import Array
from ttinv.base.kernels import map_in_threads, serial_blas
from ttinv.geometry.surfaces import depth_below
from ttinv.io.netcdf import stored_config
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import surface_or_top
from ttinv.models.ground.beliefs import UNIFORM_COVER
from ttinv.models.ground.fitting import GroundFit, fit_ground
from ttinv.models.ground.interfaces import distinct
from ttinv.models.ground.line import Line, Points
from ttinv.models.ground.prior import GRADUAL, SMOOTH, Knowledge, KnownDepth, Shape, shapes_with
from ttinv.models.ground.starts import starting_model
from ttinv.models.ground.storage import StoredGround, stored_grounds
from ttinv.preparation.setup import Setup

MOST_LAYERS = 5


class Candidate(NamedTuple):
    """A number of `layers`, the best `shape` that shows so many, and their `probability`."""

    layers: int
    shape: Shape
    probability: float


@dataclass(frozen=True)
class LineFits:
    """The fits to a `line`, with what is `known` of it. Each shape is fitted when first needed.

    `stored` holds, by the name of their shape, fits that an earlier job has made.
    """

    line: Line
    known: Knowledge
    max_steps: int
    stored: dict[str, StoredGround] = field(default_factory=dict)
    made: dict[Shape, GroundFit] = field(default_factory=dict)
    _layers: dict[Shape, int] = field(default_factory=dict)
    _locks: dict[Shape, Lock] = field(default_factory=dict)

    def fit(self, shape: Shape) -> GroundFit:
        """Return the fit of one `shape`. If threads ask together, the first one makes the fit."""
        with self._locks.setdefault(shape, Lock()):
            if shape not in self.made:
                with serial_blas():
                    model = starting_model(self.line, shape, self.known, self.fit)
                    earlier = self.stored.get(shape.name)
                    restored = earlier and earlier.restored(model)
                    self.made[shape] = restored or fit_ground(model, self.max_steps)
        return self.made[shape]

    def fit_together(self, shapes: list[Shape]) -> None:
        """Fit the `shapes` on all threads. Those that start from the smooth fit go last."""
        with serial_blas():
            map_in_threads(self.fit, sorted(shapes, key=lambda shape: shape.interfaces == 1))

    def layers(self, shape: Shape) -> int:
        """Return the layers that the picks show in a shape. An interface at a borehole is shown."""
        if shape not in self._layers:
            self._layers[shape] = max(1 + int(distinct(self.fit(shape)).sum()), self.fewest_layers)
        return self._layers[shape]

    def repeats_a_simpler_shape(self, shape: Shape) -> bool:
        """Return whether a `shape` has several interfaces, and the picks do not show them all."""
        return shape.interfaces > 1 and self.layers(shape) <= shape.interfaces

    def best(self, shapes: list[Shape]) -> Shape:
        """Return the likeliest of the `shapes`, of which those with a uniform cover are rarer."""
        self.fit_together(shapes)
        rarity = score_lead(1 / UNIFORM_COVER.odds)
        return min(shapes, key=lambda each: self.fit(each).score + rarity * (not each.texture))

    @property
    def fewest_layers(self) -> int:
        """The number of layers that the boreholes require."""
        return 1 + max((each.interface or 1 for each in self.known.boreholes), default=0)

    @property
    def usual_shapes(self) -> list[Shape]:
        """The shapes of up to three layers, or of as few as the boreholes allow."""
        counts = range(self.fewest_layers, max(self.fewest_layers, 3) + 1)
        return [shape for layers in counts for shape in shapes_with(layers)]

    def candidates(self) -> list[Shape]:
        """Return the shapes of `layers: auto`, which adds layers while the last one is shown."""
        shapes = self.usual_shapes
        while (most := shapes[-1].interfaces + 1) == self.layers(self.best(shapes)) < MOST_LAYERS:
            shapes += shapes_with(most + 1)
        return shapes

    def comparison(self) -> list[Candidate]:
        """Return each number of layers that some shape shows, with its probability.

        All shapes are equally likely beforehand. A shape whose only interface the picks do not
        show counts as one layer.
        """
        shapes = [each for each in self.candidates() if not self.repeats_a_simpler_shape(each)]
        weights = weights_of(np.array([self.fit(shape).score for shape in shapes]))
        counts = np.array([self.layers(shape) for shape in shapes])
        found = []
        for count in map(int, np.unique(counts)):
            own = [shape for shape in shapes if self.layers(shape) == count]
            found.append(Candidate(count, self.best(own), weights[counts == count].sum()))
        return found

    def choice(self, layers: int | str | None) -> tuple[Shape, bool]:
        """Return the likeliest shape that `model.layers` allows, and whether it has layers.

        A model without interfaces may still pass gradually from cover to rock. If the picks show
        that rock, the gradual shape stands for all shapes with layers, and has their prior odds.
        """
        if layers == "auto":
            likeliest = max(self.comparison(), key=lambda each: each.probability)
            return likeliest.shape, likeliest.layers > 1
        if isinstance(layers, int) and layers > 1:
            return self.best(shapes_with(layers)), True
        self.fit_together([SMOOTH, GRADUAL])
        odds = len(self.usual_shapes) - 1 if self.layers(GRADUAL) > 1 else 1
        is_gradual = self.fit(GRADUAL).score - score_lead(odds) < self.fit(SMOOTH).score
        return GRADUAL if is_gradual else SMOOTH, False

    def cells(self, mesh: Mesh, surface: Array | None, share: float = 0.5) -> Points:
        """Return a point in each cell, at this `share` of the way down its part in the ground.

        The middles stand for whole cells, and other points for themselves.
        """
        frame = self.line.frame
        middles = depth_below(surface_or_top(mesh, surface), mesh.centres, mesh.down)
        half = mesh.metric.height[:, None] / 2
        top, bottom = (
            frame.lengths(middles.reshape(mesh.shape) + each).clip(min=0) for each in (-half, half)
        )
        heights = (bottom - top) * (share == 0.5)
        return self.line.points(frame.along(mesh.x), top + share * (bottom - top), heights)


def fits_of(setup: Setup, *results: xr.Dataset, earlier: LineFits | None = None) -> LineFits:
    """Return the fits to the line of a run, with any that some `results` have stored.

    `earlier` are fits to the same picks. They are returned if their settings are the same too.
    """
    surface = surface_or_top(setup.layout.mesh, setup.layout.surface)
    line = Line.of(setup.survey, surface, bool(setup.config.model.delays))
    known, max_steps = _knowledge(setup, line), setup.config.solver.max_steps
    if earlier and (earlier.known.boreholes, earlier.max_steps) == (known.boreholes, max_steps):
        return earlier
    stored: dict[str, StoredGround] = {}
    for result in results:
        if stored_config(result).solver.max_steps == max_steps:
            stored |= stored_grounds(result)
    return LineFits(line, known, max_steps, stored)


def _knowledge(setup: Setup, line: Line) -> Knowledge:
    settings = setup.config.model
    frame = line.frame
    bounds = settings.bounds
    limits = frame.log_velocity(bounds.min or 0.0), frame.log_velocity(bounds.max or np.inf)
    boreholes = []
    for each in settings.boreholes if settings.layered else []:
        depth, error = frame.lengths(np.array([each.depth, each.error]))
        boreholes.append(
            KnownDepth(frame.along(np.array([each.x]))[0], depth, error, each.interface)
        )
    return Knowledge(limits, _fixed_nodes(setup, line), tuple(settings.delays), tuple(boreholes))


def _fixed_nodes(setup: Setup, line: Line) -> Array | None:
    """Return ln v of the nodes within `model.fixed`, and NaN elsewhere; None without regions."""
    if not setup.config.model.fixed:
        return None
    from matplotlib.path import Path  # slow to import, and seldom needed

    nodes = np.broadcast_arrays(line.x[:, None], line.ground[:, None] + line.depths)
    values = np.full(line.depths.shape, np.nan)
    for region in setup.config.model.fixed:
        outline = Path(line.frame.points(np.array(region.polygon)))
        inside = outline.contains_points(np.reshape(nodes, (2, -1)).T).reshape(values.shape)
        values[inside] = line.frame.log_velocity(region.velocity)
    return values
