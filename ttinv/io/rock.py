"""The top of the rock under the lines of a site, by one definition for all of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.appraisal.contours import contour_depth, level_between
from ttinv.base.arrays import Array
from ttinv.base.units import number_text
from ttinv.config.report import Rock
from ttinv.io.grids import mesh_of, units_of
from ttinv.io.horizons import are_contours_named, is_on_water
from ttinv.io.mask import depths_of, is_line
from ttinv.io.picks import points_in, z_of_top

_ROCK_JUMP = 1.3  # of velocity; a weaker interface lies within the soil or within the rock
_SLOWEST_ROCK = 700.0  # m/s, even for shear waves
_ENDS = "", "_low", "_high"


class Definition(NamedTuple):
    """What is called the top of the rock, and whether the user said so.

    It is the first depth with a `velocity` in m/s, or the `interface` with this number. With
    neither, it is the deepest interface that has a large rise to a velocity of rock.
    """

    velocity: float | None = None
    interface: int | None = None
    is_given: bool = False


def definition_for(lines: Sequence[xr.Dataset], asked: Rock | None) -> Definition | None:
    """Return the definition that was `asked` for, or one that suits all the `lines`, if any does.

    Their strong interfaces count as one surface if a single velocity lies between the two sides of
    each. Otherwise the middle one of the velocities that the lines suggest defines the rock.
    """
    if not lines:
        return None
    if asked:
        velocity = asked.velocity and asked.velocity / _per_metre(lines[0])
        return Definition(velocity, asked.interface, True)
    sides = [_sides(each) for each in lines]
    if None not in sides:
        above, below = np.transpose([each for each in sides if each])
        if len(lines) == 1 or above.max() < below.min():
            return Definition()
    levels = [_highest_contour(each) for each in lines if are_contours_named(each)]
    if max(levels, default=0) < _SLOWEST_ROCK:
        # Under water, the steepest rise of velocity is only the sea bed.
        smooth = [each for each in lines if not ("interface" in each.dims or is_on_water(each))]
        levels = [*map(_highest_contour, smooth)]
        levels += [max(level_between(*each), _SLOWEST_ROCK) for each in sides if each]
    levels = [level for level in levels if level >= _SLOWEST_ROCK]
    return Definition(sorted(levels)[len(levels) // 2]) if levels else None


def _highest_contour(model: xr.Dataset) -> float:
    """Return the velocity of the appraisal's highest contour in m/s, or 0 if it has none."""
    return float(model["contour"].max()) / _per_metre(model) if "contour" in model else 0.0


def _per_metre(model: xr.Dataset) -> float:
    return units_of(model).factor("m/s")


def rock_interface(model: xr.Dataset) -> int | None:
    """Return the number of the deepest interface that could be the top of rock, if there is one."""
    if "interface_jump" not in model:
        return None
    is_strong = model["interface_jump"].values >= _ROCK_JUMP
    if "interface_velocity_below" in model:  # releases up to 1.2 did not store it
        is_strong &= model["interface_velocity_below"].values >= _SLOWEST_ROCK * _per_metre(model)
    return int(model["interface"].values[is_strong][-1]) if is_strong.any() else None


def _sides(model: xr.Dataset) -> tuple[float, float] | None:
    """Return the velocities just above and below any `rock_interface`, in m/s."""
    if (number := rock_interface(model)) is None:
        return None
    own = model.sel(interface=number)
    if "interface_velocity_below" not in own:
        return _SLOWEST_ROCK, _SLOWEST_ROCK * float(own["interface_jump"])
    above, below = (float(own[f"interface_velocity_{side}"]) for side in ("above", "below"))
    return above / _per_metre(model), below / _per_metre(model)


def with_rock(model: xr.Dataset, rock: Definition | None) -> xr.Dataset:
    """Return a line's model with `rock_depth` and any interval, unless it lacks that interface.

    The contours that ttinv chose are then left out, as they are rival guesses at the same thing.
    The variable's attributes hold its `label`, and the `velocity` or `interface` that defines it.
    """
    if rock is None or not is_line(model):
        return model
    about: dict[str, object] = {"label": "Top of rock"}
    if rock.velocity:
        level = float(f"{rock.velocity * _per_metre(model):.12g}")
        depths = depths_to(model, level)
        text = f"{number_text(level, 4)} {units_of(model).velocity}"
        about = {"label": f"Top of rock ({text})", "velocity": text}
    elif (number := rock.interface or rock_interface(model)) in model.get("interface", ()):
        own = model.sel(interface=number, drop=True)
        depths = {end: own[name] for end in _ENDS if (name := f"interface_depth{end}") in own}
        about["interface"] = number
    else:
        return model
    if are_contours_named(model) and rock.velocity:
        model = model.drop_sel(contour=[level], errors="ignore")
    if not (are_contours_named(model) and model.sizes["contour"]):
        model = model.drop_dims("contour", errors="ignore")
    about["is_given"] = rock.is_given
    return model.assign({f"rock_depth{end}": depths[end].assign_attrs(about) for end in depths})


def depths_to(model: xr.Dataset, level: float) -> dict[str, xr.DataArray]:
    """Return the depth at which a velocity is first reached, by the suffix of its variable.

    Any interval is that of the appraisal's contour at this `level`, if there is one. Otherwise it
    runs between the depths at which the two ends of velocity's interval reach the level. A depth is
    NaN where the level is not reached.
    """
    downwards = np.s_[..., :: int(mesh_of(model).down), :]
    cell_depths, water = depths_of(model)[downwards], _water_depths(model)
    dims = (*model["velocity"].dims[:-2], "x")
    depths = {}
    for end, name in zip(_ENDS, ("velocity", "velocity_high", "velocity_low"), strict=True):
        if name not in model:
            continue
        found = contour_depth(model[name].values[downwards], cell_depths, level)
        found = np.where(np.isinf(found), np.nan, np.maximum(found, water))
        if level in model.get("contour", ()):  # which is of the first epoch
            np.atleast_2d(found)[0] = model[f"contour_depth{end}"].sel(contour=level).values
        depths[end] = xr.DataArray(found, dims=dims, attrs={"units": units_of(model).length})
    return depths


def _water_depths(model: xr.Dataset) -> Array | float:
    if not (is_on_water(model) and (bed := points_in(model, "seabed")).size):
        return 0.0
    mesh = mesh_of(model)
    return np.asarray(mesh.down * (np.interp(mesh.x, *bed.T) - z_of_top(model, mesh.x)))
