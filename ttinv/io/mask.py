"""Which cells of a model the picks determine, and how closely.

Figures, exports and summaries all use this mask. Its rules are ttinv's own heuristics, based on hit
counts and the depth of investigation.
"""

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.io.grids import mesh_of
from ttinv.io.picks import points_in
from ttinv.mesh.ground import cell_depths
from ttinv.survey.placing.kind import Kind, site_of

_RAYS_BELOW = 0.02  # the share of a median column's hits that must lie in or under a resolved cell
_HEAD_WAVE_DEPTH = 1.2  # a head wave samples the ground to this multiple of its interface's depth
_GAP = 2  # half the width, in cells, of the largest hole in the ray coverage that is closed
_LEAST_DEEP_RAYS = 3.0  # the least mean hit count that extends the depth of investigation
_NEARBY = 0.25  # the share of the median hit count that is needed around a resolved cell


def is_line(dataset: xr.Dataset) -> bool:
    """Return whether the result is a section under the ground surface of a line."""
    if not points_in(dataset, "surface").size:
        return False
    if "survey_kind" in dataset.attrs:
        return bool(dataset.attrs["survey_kind"] == Kind.LINE)
    # Files of releases 1.0 and 1.1 do not state their kind.
    sources, receivers = (points_in(dataset, end) for end in ("source", "receiver"))
    return site_of(sources, receivers, dataset.attrs["coordinate_system"]).kind == Kind.LINE


def depths_of(dataset: xr.Dataset) -> Array:
    """Return each cell's depth below the ground, or else the mesh's top, as (rows, columns)."""
    mesh = mesh_of(dataset)
    surface = points_in(dataset, "surface")
    return cell_depths(mesh, surface if surface.size else None).reshape(mesh.shape)


def resolved_variable(dataset: xr.Dataset) -> xr.Variable:
    """Return the mask of `resolved` as a variable: 1 or 0 in the model, and NaN outside it.

    If the hit counts have leading dimensions, such as the period, each grid gets its own mask.
    """
    hits = dataset["hit_count"]
    leading_dims = hits.dims[:-2]
    masks = [
        resolved(dataset.isel(dict(zip(leading_dims, index, strict=True))))
        for index in np.ndindex(hits.shape[:-2])
    ]
    values = np.where(hits.notnull(), np.reshape(masks, hits.shape), np.nan)
    attributes = {"long_name": "1 where the picks determine the cell"}
    return xr.Variable(hits.dims, values, hits.attrs | attributes)


def resolved(dataset: xr.Dataset) -> Array:
    """Return whether the picks determine each cell, as (rows, columns).

    The mask is the stored one, if the dataset has it. Otherwise the first rule that applies is
    used. With a depth of investigation, a cell must lie above that depth, which head waves and
    dense rays can extend. Under a ground surface, enough rays must pass through or under the cell.
    Elsewhere, enough rays must pass near the cell, and small holes in the mask are closed.
    """
    if "resolved" in dataset:
        return dataset["resolved"].values == 1
    hits = dataset["hit_count"].values
    inside = np.isfinite(hits)
    hits = np.nan_to_num(hits)
    if "depth_of_investigation" in dataset:
        depths = depths_of(dataset)
        deepest = dataset["depth_of_investigation"].values
        if "interface_depth" in dataset:  # a head wave constrains the interface that it follows
            lowest = dataset["interface_depth"].values[-1]
            reached = ((hits > 0) & (depths >= lowest / _HEAD_WAVE_DEPTH)).any(axis=0)
            deepest = np.maximum(deepest, reached * _HEAD_WAVE_DEPTH * lowest)
        deepest = np.maximum(deepest, _covered_depth(hits, depths, depths <= deepest))
        return inside & (depths <= _without_notches(deepest, mesh_of(dataset).metric.width.mean()))
    if points_in(dataset, "surface").size:
        upwards = slice(None, None, -int(mesh_of(dataset).down))
        below = np.cumsum(hits[upwards], axis=0)[upwards]
        return inside & (below >= np.clip(_RAYS_BELOW * np.median(below.max(axis=0)), 1.5, 15))
    # The neighbours' hits count too, or sparse rays would give a striped mask.
    nearby = _windows(hits, 1).mean(axis=(2, 3))
    median = np.median(nearby[nearby > 0]) if hits.any() else 1
    enough = np.maximum(nearby, hits / 2) >= np.clip(_NEARBY * median, 0.15, 1.5)
    dilated = np.asarray(_windows(enough, _GAP).any(axis=(2, 3)))
    return inside & _windows(dilated, _GAP).all(axis=(2, 3))


def resolved_depths(dataset: xr.Dataset) -> Array:
    """Return the depth to the base of the deepest resolved cell of each column, or 0 for none."""
    heights = np.abs(np.diff(dataset["z_bounds"].values))
    return np.where(resolved(dataset), depths_of(dataset) + heights / 2, 0).max(axis=0)


def _covered_depth(hits: Array, depths: Array, above: Array) -> Array:
    """Return, for each column, the depth down to which dense rays continue without a gap.

    All arguments are (rows, columns): hit counts, cell depths, and the mask of cells `above` the
    depth of investigation, which count as covered. The result is smoothed by a running median. The
    picks determine the velocity of a refractor in this range, though not its detail.
    """
    nearby = _windows(hits, 1).mean(axis=(2, 3))
    shallow = nearby[above & (hits > 0)]
    enough = max(_NEARBY * np.median(shallow), _LEAST_DEEP_RAYS) if shallow.size else np.inf
    first_gap = np.where(above | (nearby >= enough), np.inf, depths).min(axis=0)
    covered = np.where(depths < first_gap, depths, 0).max(axis=0)
    return np.median(_windows(covered[None], 2 * _GAP), axis=(2, 3))[0]


def _without_notches(deepest: Array, width: float) -> Array:
    """Return the `deepest` resolved depth of each column, deepened in any narrow notch.

    A notch counts as narrow if it is less wide than the greatest depth, as the picks that
    determine the ground on both sides of it have crossed it too. `width` is a column's.
    """
    radius = int(deepest.max() / width / 2)
    window = np.lib.stride_tricks.sliding_window_view
    widened = window(np.pad(deepest, 2 * radius), 2 * radius + 1).max(axis=1)
    return np.asarray(window(widened, 2 * radius + 1).min(axis=1))


def _windows(grid: Array, radius: int) -> Array:
    """Return the square of cells within `radius` of each cell, as (rows, columns, side, side).

    The side is 2 * radius + 1 cells. Beyond the grid, the values at its edge are repeated.
    """
    padded = np.pad(grid, radius, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, (2 * radius + 1,) * 2)


def half_width(dataset: xr.Dataset) -> xr.DataArray:
    """Return half the width of velocity's 90 % interval, as a percentage of its midpoint.

    The result is 100 where the interval has no upper end, and NaN where there is no interval.
    """
    low, high = dataset["velocity_low"], dataset["velocity_high"]
    percent = (100 * (high - low) / (high + low)).where(np.isfinite(high), 100)
    return percent.where(low.notnull()).assign_attrs(units="%")
