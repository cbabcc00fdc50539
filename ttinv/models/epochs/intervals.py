"""The 90 % intervals of each epoch's change, velocity and interfaces."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.special import ndtri

from ttinv.appraisal.intervals import widened
from ttinv.base.arrays import Array
from ttinv.io.mask import depths_of
from ttinv.io.netcdf import Variables, end_variables
from ttinv.models.epochs.fitting import ChangeFit
from ttinv.models.epochs.series import Series
from ttinv.preparation.cells import clip_to_bounds

DRAWS = 64  # from the posterior
_BATCH = 16  # draws that are solved for at once
_REACH = ndtri(0.95)  # standard deviations from the middle of a 90 % interval to either end


class Spread(NamedTuple):
    """The errors of each epoch's change from the first.

    `reaches` holds how far ln(velocity) may lie below and above the solved change, as (2, epochs,
    cells). `stds` holds the standard deviations of ln(velocity), and `shifts` those of any
    interfaces' shifts.
    """

    reaches: Array
    stds: Array
    shifts: Array


def change_deviations(series: Series, count: int, rng: np.random.Generator) -> Array:
    """Return draws of the error of each epoch's change, as (epochs, nodes, count)."""
    nodes = series.deviations(count, rng)[:, : series.design.nodes]
    return nodes - nodes[0]


def spread_of(fit: ChangeFit, series: Series) -> Spread:
    nodes = fit.lapse.nodes
    rng = fit.lapse.baseline.random("changes")
    draws = np.concatenate(
        [change_deviations(series, _BATCH, rng) for _ in range(DRAWS // _BATCH)], axis=2
    )
    shifts = np.sqrt([np.mean(nodes.shifts(own) ** 2, axis=-1) for own in draws])
    in_cells = [np.mean(nodes.in_cells(own) ** 2, axis=1) for own in draws]
    squares = _REACH**2 * np.array([in_cells, in_cells])
    if shifted := nodes.shift_interfaces:  # velocity is far from linear in a shift
        for epoch, (values, stds) in enumerate(zip(fit.values, shifts, strict=True)):
            own, *ends = (
                shifted(nodes.shifts(values) + sign * _REACH * stds).log_slowness
                for sign in (0, -1, 1)
            )
            squares[0, epoch] += (np.max(ends, axis=0) - own).clip(min=0) ** 2
            squares[1, epoch] += (np.min(ends, axis=0) - own).clip(max=0) ** 2
    stds = nodes.is_free * np.sqrt(squares).mean(axis=0) / _REACH
    for epoch, values in enumerate(fit.values):  # the edge of a body may lie one node away
        grid = values[: nodes.boxes[0].nodes].reshape(nodes.boxes[0].shape)
        for side, nearby in enumerate((ndimage.maximum_filter, ndimage.minimum_filter)):
            squares[side, epoch] += nodes.in_cells((nearby(grid, 3) - grid).ravel()) ** 2
    return Spread(nodes.is_free * np.sqrt(squares), stds, shifts)


def _following_interfaces(grid: Array, model: xr.Dataset) -> Array:
    """Return a `grid` of the first epoch for every epoch, moved up or down with any interfaces."""
    if "interface_depth_change" not in model:
        return grid
    depths, tops = depths_of(model), model["interface_depth"].values
    moved = np.empty((len(tops), *grid.shape))
    for epoch, column in np.ndindex(len(tops), grid.shape[1]):
        inside = np.flatnonzero(np.isfinite(grid[:, column]))
        inside = inside[np.argsort(depths[inside, column])]
        own = depths[:, column]
        now, first = (
            np.r_[0, tops[at, :, column], np.inf].clip(max=own.max()) for at in (epoch, 0)
        )
        moved[epoch, :, column] = np.interp(
            np.interp(own, now, first), own[inside], grid[inside, column]
        )
    return moved


def velocity_intervals(
    fit: ChangeFit, model: xr.Dataset, maps: xr.Dataset, spread: Spread
) -> Variables:
    """Return the intervals of each epoch's change and velocity.

    The error of a later velocity is that of the first epoch's, combined with that of the change.
    """
    setup = fit.lapse.setup
    velocity, change = model["velocity"].values, model["velocity_change"].variable
    reaches = spread.reaches.reshape(2, *velocity.shape)
    of_change, of_velocity = [], []
    for sign, end, reach in zip((-1, 1), ("low", "high"), reaches, strict=True):
        of_change.append(clip_to_bounds(setup, velocity * np.exp(sign * reach)) - velocity[0])
        with np.errstate(divide="ignore", invalid="ignore"):
            first = np.log(np.abs(maps[f"velocity_{end}"].values / velocity[0]))
        total = np.hypot(_following_interfaces(first, model), reach)
        of_velocity.append(clip_to_bounds(setup, velocity * np.exp(sign * total)))
        of_velocity[-1][0] = maps[f"velocity_{end}"].values
    stds = np.abs(velocity).reshape(spread.stds.shape) * spread.stds
    about = "posterior standard deviation of the change", change.attrs["units"], "epoch"
    variables = {"velocity_change_std": fit.lapse.baseline.grid.variable(stds, *about)}
    for name, ends in (("velocity_change", of_change), ("velocity", of_velocity)):
        stored = model[name].variable
        variables |= end_variables(
            name, stored, widened(np.array(ends), stored.values[None], False)
        )
    return variables


def interface_intervals(
    fit: ChangeFit, model: xr.Dataset, maps: xr.Dataset, std: Array
) -> Variables:
    """Return the intervals of each epoch's interfaces, for the `std` of their shifts."""
    nodes = fit.lapse.nodes
    if "interface_depth_change" not in model or not nodes.shift_interfaces:
        return {}
    depth, change = (model[name].variable for name in ("interface_depth", "interface_depth_change"))
    shifts = np.array([nodes.shifts(each) for each in fit.values])
    own, *ends = (
        np.array([nodes.shift_interfaces(each).depths for each in shifts + sign * _REACH * std])
        for sign in (0, -1, 1)
    )
    of_change, of_depth = [], []
    for sign, end, moved in zip((-1, 1), ("low", "high"), ends, strict=True):
        # An error of the velocity above an interface scales its depth and its change alike.
        first = np.abs(maps[f"interface_depth_{end}"].values - depth.values[0])
        share = (first / depth.values[0].clip(min=1e-9 * depth.values.max())).clip(max=1)
        of_change.append(change.values + sign * np.hypot(moved - own, share * change.values))
        reach = np.hypot(moved - own, first + share * change.values)
        of_depth.append((depth.values + sign * reach).clip(min=0))
    return {
        "interface_depth": depth,
        "interface_depth_change": change,
        **end_variables("interface_depth", depth, of_depth),
        **end_variables("interface_depth_change", change, of_change),
    }
