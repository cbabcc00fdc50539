"""Where the picks decide a model, and how closely: what figures and summaries both go by."""

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.mesh.ground import cell_depths
from ttinv.output.grids import mesh_of
from ttinv.output.picks import points_in
from ttinv.survey.geometry.kind import Kind, site_of

_RAYS_BELOW = 0.02  # of those under a usual column, which must pass at or under a cell
_UNDER = 1.2  # times the depth of an interface: the layer that its head wave samples
_GAP = 2  # cells: half the width of a hole among rays that is closed
_LEAST_DEEP_RAYS = 3.0
_NEARBY = 0.25  # of the usual number of rays near a cell


def is_line(dataset: xr.Dataset) -> bool:
    """Return whether the result is a section under the ground surface of a line."""
    if not points_in(dataset, "surface").size:
        return False
    if "survey_kind" in dataset.attrs:
        return bool(dataset.attrs["survey_kind"] == Kind.LINE)
    # Files of releases 1.0 and 1.1 do not state their kind.
    ends = (points_in(dataset, end) for end in ("source", "receiver"))
    return site_of(next(ends), next(ends), dataset.attrs["coordinate_system"]).kind == Kind.LINE


def depths_of(dataset: xr.Dataset) -> Array:
    """(rows, columns): below the ground, or else below the top of the mesh."""
    mesh = mesh_of(dataset)
    surface = points_in(dataset, "surface")
    return cell_depths(mesh, surface if surface.size else None).reshape(mesh.shape)


def resolved_variable(dataset: xr.Dataset) -> xr.Variable:
    """Return the mask as a variable: 1 or 0 in the model, and NaN outside, for each period."""
    hits = dataset["hit_count"]
    others = hits.dims[:-2]
    masks = [
        resolved(dataset.isel(dict(zip(others, steps, strict=True))))
        for steps in np.ndindex(hits.shape[:-2])
    ]
    values = np.where(hits.notnull(), np.reshape(masks, hits.shape), np.nan)
    about = {"long_name": "1 where the picks determine the cell"}
    return xr.Variable(hits.dims, values, hits.attrs | about)


def resolved(dataset: xr.Dataset) -> Array:
    """Return whether the picks determine each cell, as (rows, columns).

    The mask is the stored one, if the dataset has it. Otherwise a cell is resolved if it lies above
    the depth of investigation, or if many rays pass through or under it.
    """
    if "resolved" in dataset:
        return dataset["resolved"].values == 1
    hits = dataset["hit_count"].values
    inside = np.isfinite(hits)
    hits = np.nan_to_num(hits)
    if "depth_of_investigation" in dataset:
        depths = depths_of(dataset)
        deepest = dataset["depth_of_investigation"].values
        if "interface_depth" in dataset:  # a head wave decides the interface that it runs along
            lowest = dataset["interface_depth"].values[-1]
            reached = ((hits > 0) & (depths >= lowest / _UNDER)).any(axis=0)
            deepest = np.maximum(deepest, reached * _UNDER * lowest)
        return inside & (depths <= np.maximum(deepest, _reach(hits, depths, depths <= deepest)))
    if points_in(dataset, "surface").size:
        upwards = slice(None, None, -int(mesh_of(dataset).down))
        below = np.cumsum(hits[upwards], axis=0)[upwards]
        return inside & (below >= np.clip(_RAYS_BELOW * np.median(below.max(axis=0)), 1.5, 15))
    # The cells between sparse rays are not striped: their neighbours' rays count too.
    nearby = _around(hits, 1).mean(axis=(2, 3))
    usual = np.median(nearby[nearby > 0]) if hits.any() else 1
    enough = np.maximum(nearby, hits / 2) >= np.clip(_NEARBY * usual, 0.15, 1.5)
    grown = np.asarray(_around(enough, _GAP).any(axis=(2, 3)))
    return inside & _around(grown, _GAP).all(axis=(2, 3))


def _reach(hits: Array, depths: Array, above: Array) -> Array:
    """(columns,): the depth to which many rays fill the ground under `above`, without a gap.

    A refractor there has its velocity decided, if not its detail.
    """
    nearby = _around(hits, 1).mean(axis=(2, 3))
    known = nearby[above & (hits > 0)]
    enough = max(_NEARBY * np.median(known), _LEAST_DEEP_RAYS) if known.size else np.inf
    gap = np.where(above | (nearby >= enough), np.inf, depths).min(axis=0)
    reach = np.where(depths < gap, depths, 0).max(axis=0)
    return np.median(_around(reach[None], 2 * _GAP), axis=(2, 3))[0]


def _around(grid: Array, reach: int) -> Array:
    """(rows, columns, side, side): the square of cells about each cell."""
    padded = np.pad(grid, reach, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)


def half_width(dataset: xr.Dataset) -> xr.DataArray:
    """Of the 90 % interval, in % of its middle."""
    low, high = dataset["velocity_low"], dataset["velocity_high"]
    return (
        (100 * (high - low) / (high + low))
        .where(np.isfinite(high), 100)
        .where(low.notnull())
        .assign_attrs(units="%")
    )
