"""Warnings that the picks contradict a borehole, or need a deeper mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ttinv.base.messages import Message, warning
from ttinv.models.ground import interfaces
from ttinv.models.ground.choice import LineFits
from ttinv.models.ground.prior import shapes_with
from ttinv.models.run import FittedRun, Ground

_CONFLICT = 20.0  # the rise of the score that a borehole may cause: four standard errors, and more
_DEEP_SHARE = 0.01  # of the rays; so few below the mesh change no conclusion


def about_conflicts(run: FittedRun, ground: Ground) -> Iterator[Message]:
    if ground.fits.known.boreholes and ground.shape.interfaces:
        yield from _about_boreholes(run, ground)
    yield from _about_mesh(run, ground)


def _about_boreholes(run: FittedRun, ground: Ground) -> Iterator[Message]:
    """Warn if the evidence is far lower with the boreholes than without them."""
    fits, line = ground.fits, ground.fits.line
    alone = LineFits(line, replace(fits.known, boreholes=()), fits.max_steps)
    fit = alone.fit(alone.best(shapes_with(ground.shape.interfaces + 1)))
    depths = interfaces.depths(line, fit.model.quantities(fit.estimate.parameters))
    holes = fits.known.boreholes
    found = np.array(
        [np.interp(each.x, line.x, depths[(each.interface or 0) - 1]) for each in holes]
    )
    misses = np.abs(found - [each.depth for each in holes]) / [each.error for each in holes]
    if ground.fit.score - fit.score > _CONFLICT * np.sqrt(len(holes)) and misses.max() > 3:
        worst = int(np.argmax(misses))
        hole, unit = run.setup.config.model.boreholes[worst], run.setup.survey.units.length
        yield warning(
            f"The borehole at x = {hole.x:g} and the picks disagree. The borehole met the "
            f"interface at {hole.depth:g} {unit}, but the picks alone put it at "
            f"{line.frame.length * found[worst]:.2g} {unit}. The model is forced to suit both, so "
            "its velocities and intervals are in doubt. The two may be different interfaces, or a "
            "layer may be hidden."
        )


def _about_mesh(run: FittedRun, ground: Ground) -> Iterator[Message]:
    """Warn if the rays through the fitted ground, which has its own grid, pass below the mesh."""
    line, mesh = ground.fits.line, run.grid.mesh
    bottom = line.frame.points(np.column_stack([[0, 0], mesh.z_edges[[0, -1]]]))[:, 1].max()
    # A ray also depends on the row of nodes below the ray.
    levels = line.ground[:, None] + np.pad(line.depths[:, :-1], ((0, 0), (1, 0)))
    lengths = ground.fit.estimate.traced.matrix() @ (1.0 * (levels.ravel() > bottom))
    if (count := np.count_nonzero(lengths > 0.05 * line.offsets)) > _DEEP_SHARE * lengths.size:
        yield warning(
            f"The mesh is too shallow for the longest offsets: {count:,} rays pass below its base, "
            "so its deepest cells are wrong. Deepen the mesh with mesh.z."
        )
