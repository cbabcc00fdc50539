"""Contours in an appraisal: their depths in the model, and the intervals of those depths."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.appraisal.contours import contour_depth, level_between, steepest_levels
from ttinv.appraisal.intervals import Draws, interval
from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.base.messages import Message, warning
from ttinv.config.schema import Config
from ttinv.geometry.surfaces import depth_below
from ttinv.io.netcdf import Variables, end_variables, variable
from ttinv.mesh.ground import cell_depths, surface_or_top
from ttinv.models.run import StoredFit
from ttinv.survey.picks import Survey


def check_contours(config: Config, survey: Survey) -> Iterator[Message]:
    """Refuse contours without a vertical axis, and warn of velocities that suggest a wrong unit."""
    levels = config.appraisal.contours or []
    if levels and survey.coordinates not in ("depth", "elevation"):
        raise InputError("appraisal.contours: a map has no depths. Contours need a section.")
    apparent = survey.distances / survey.times
    for level in levels:
        if not apparent.min() / 10 < level < 10 * apparent.max():
            yield warning(
                f"appraisal.contours has {level:g} {survey.units.velocity}, but the apparent "
                f"velocities are {apparent.min():.3g} to {apparent.max():.3g}. Check its unit."
            )


def _water_depths(run: StoredFit) -> Array | float:
    """Return the depth of any water in each column. A cell that the bed cuts is partly water."""
    survey, layout = run.setup.survey, run.setup.layout
    bed = survey.site.bed if survey.seabed is None else survey.seabed
    if bed is None or not run.setup.config.model.water:
        return 0.0
    mesh = layout.mesh
    on_bed = np.column_stack([mesh.x, np.interp(mesh.x, *bed.T)])
    return depth_below(surface_or_top(mesh, layout.surface), on_bed, mesh.down)


def contour_variables(run: StoredFit, maps: xr.Dataset, draws: Draws) -> Variables:
    """Return the depth of each contour, with its interval from the `draws` of velocity.

    A depth is NaN where the velocity is not reached within the mesh.
    """
    mesh, units = run.grid.mesh, run.setup.survey.units
    downwards = np.s_[..., :: int(mesh.down), :]
    velocity = run.model["velocity"].values[downwards]
    depths = cell_depths(mesh, run.setup.layout.surface).reshape(mesh.shape)[downwards]
    asked = run.setup.config.appraisal.contours
    levels = sorted(set(asked or []))
    if asked is None and run.setup.survey.is_line:  # round in m/s, so the same in any unit
        per_metre = units.factor("m/s")
        if "interface_velocity_above" in run.model:
            sides = (run.model[f"interface_velocity_{side}"].values for side in ("above", "below"))
            pairs = np.column_stack(list(sides))[run.model["interface_distinct"] == 1] / per_metre
            chosen = sorted({level_between(*pair) for pair in pairs})
        else:
            # A refractor shows in the picks, even where they resolve no detail of it.
            hits = np.nan_to_num(maps["hit_count"].values[downwards])
            reached = np.cumsum(hits[::-1], axis=0)[::-1] > 0
            seen = (maps["resolved"].values[downwards] == 1) | reached
            chosen = steepest_levels(velocity / per_metre, depths, seen)
        levels = [float(f"{per_metre * each:.12g}") for each in chosen]
    if not levels:
        return {}
    values, weights = draws
    drawn = np.where(run.cells.active, values, np.nan).reshape(-1, *mesh.shape)[downwards]
    own = np.array([contour_depth(velocity, depths, level) for level in levels])
    low, high = np.stack(
        [interval(contour_depth(drawn, depths, each), weights) for each in levels], 1
    )
    own, low, high = (
        np.where(np.isinf(each), np.nan, np.maximum(each, _water_depths(run)))
        for each in (own, np.minimum(low, own), np.maximum(high, own))
    )
    about = "depth below the ground at which the velocity is first reached"
    depth = variable(("contour", "x"), own, about, units.length)
    default = "between the layers" if "interface" in run.model.dims else "steepest rise with depth"
    origin = default if asked is None else "appraisal.contours"
    return {
        "contour": variable(
            "contour", levels, "velocity of the contour", units.velocity, chosen_by=origin
        ),
        "contour_depth": depth,
        **end_variables("contour_depth", depth, (low, high)),
    }
