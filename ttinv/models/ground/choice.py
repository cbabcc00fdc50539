"""The fits of several shapes of ground to one line, and the choice among them by the evidence."""

from dataclasses import dataclass, field
from threading import Lock

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.kernels import map_in_threads, serial_blas
from ttinv.geometry.surfaces import depth_below
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import surface_or_top
from ttinv.models.ground.beliefs import ODDS
from ttinv.models.ground.fitting import GroundFit, fit_ground
from ttinv.models.ground.interfaces import steps
from ttinv.models.ground.line import Line, Points
from ttinv.models.ground.prior import GRADUAL, SMOOTH, Knowledge, KnownDepth, Shape, shapes_with
from ttinv.models.ground.starts import starting_model
from ttinv.models.ground.storage import StoredGround, stored_grounds
from ttinv.preparation.setup import Setup

MOST_LAYERS = 5
LEAST_JUMP = 1.3  # of velocity; to first arrivals a smaller one looks like a gradient


@dataclass(frozen=True)
class LineFits:
    """The fits to a `line`, with what is `known` of it. Each shape is fitted when first needed.

    `stored` holds, by the name of their shape, fits that an earlier inversion has made.
    """

    line: Line
    known: Knowledge
    max_steps: int
    stored: dict[str, StoredGround] = field(default_factory=dict)
    made: dict[Shape, GroundFit] = field(default_factory=dict)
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

    def clear_interfaces(self, shape: Shape) -> int:
        """Return the number of fitted interfaces across which velocity clearly jumps."""
        return int(np.sum(steps(self.fit(shape).estimate) >= ODDS.clear_step))

    def layers(self, shape: Shape) -> int:
        """Return the layers that `auto` counts in a shape. A gentle transition is no interface."""
        return 1 + (self.clear_interfaces(shape) if shape == GRADUAL else shape.interfaces)

    def score(self, shape: Shape) -> float:
        """Return minus twice the logarithm of the shape's probability, but for a constant.

        Ground with a clear interface is preferred beforehand. Such ground is common, and a smooth
        model can mimic it with a hidden slow zone, which costs the evidence almost nothing. An
        interface that is not clear counts against its shape.
        """
        clear = self.clear_interfaces(shape)
        unclear = self.layers(shape) - 1 - clear
        return self.fit(shape).score + ODDS.unclear_cost * unclear - ODDS.preference * (clear > 0)

    def best(self, shapes: list[Shape]) -> Shape:
        self.fit_together(shapes)
        return min(shapes, key=self.score)

    @property
    def fewest_layers(self) -> int:
        """The number of layers that the boreholes require."""
        return 1 + max((each.interface or 1 for each in self.known.boreholes), default=0)

    @property
    def usual_shapes(self) -> list[Shape]:
        """The shapes of up to three layers, or of as few as the boreholes allow."""
        counts = range(self.fewest_layers, max(self.fewest_layers, 3) + 1)
        return [shape for layers in counts for shape in shapes_with(layers)]

    def candidates(self, layers: int | str | None) -> list[Shape]:
        """Return the shapes among which `model.layers` chooses.

        A model without interfaces may still pass gradually from cover to rock. `auto` adds layers
        for as long as the last one was clear and raised the evidence.
        """
        if layers in (None, 1):
            return [SMOOTH, GRADUAL]
        if isinstance(layers, int):
            return shapes_with(layers)
        shapes = self.usual_shapes
        while True:
            most = shapes[-1].interfaces
            if most == MOST_LAYERS - 1 or self.clear_interfaces(self.best(shapes)) < most:
                return shapes
            shapes += shapes_with(most + 2)

    def choice(self, layers: int | str | None) -> tuple[Shape, bool]:
        """Return the likeliest shape that `model.layers` allows, and whether it has layers."""
        shape = self.best(self.candidates(layers))
        return shape, self.layers(shape) > 1 if layers == "auto" else layers not in (None, 1)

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


def fits_of(
    setup: Setup, model: xr.Dataset | None = None, earlier: LineFits | None = None
) -> LineFits:
    """Return the fits to the line of a run, with any that its `model` has stored.

    `earlier` are fits to the same picks. They are returned if their settings are the same too.
    """
    surface = surface_or_top(setup.layout.mesh, setup.layout.surface)
    line = Line.of(setup.survey, surface, bool(setup.config.model.delays))
    known, max_steps = _knowledge(setup, line), setup.config.solver.max_steps
    if earlier and (earlier.known.boreholes, earlier.max_steps) == (known.boreholes, max_steps):
        return earlier
    return LineFits(line, known, max_steps, {} if model is None else stored_grounds(model))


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
