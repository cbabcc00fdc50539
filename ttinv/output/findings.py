"""A result in a few plain sentences: what was found, how well it fits, and where to trust it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.output.grids import first_epoch, mesh_of, units_of
from ttinv.output.picks import typical_error
from ttinv.output.trust import depths_of, half_width, is_line, resolved
from ttinv.units import number_text, time_text

_ALL_BUT_EXTREMES = (1, 99)  # percentiles
_UNIFORM = 0.01  # a spread of velocity that is none worth telling


def findings(model: xr.Dataset) -> list[str]:
    """`model` is that of a model.nc, with the variables of its resolution.nc if there is one."""
    seen = resolved(model)
    if not seen.any():
        return [_fit(model), "Too few rays cross any cell to say what the ground is like."]
    found = [_ground(first_epoch(model), seen), *_anisotropy(model, seen), *_change(model, seen)]
    if "epoch" in model.dims:
        found[0] = f"At first, {found[0][0].lower()}{found[0][1:]}"
    return [" ".join(found), _fit(model), trust(first_epoch(model))]


def _span(values: Array, unit: str) -> str:
    """With as many digits as tell the two ends apart."""
    low, high = np.percentile(values, _ALL_BUT_EXTREMES)
    digits = 3 + (high - low < 0.1 * abs(high))
    ends = dict.fromkeys(number_text(end, digits) for end in (low, high))
    return f"{' to '.join(ends)} {unit}"


def _place(model: xr.Dataset, score: Array, seen: Array) -> str:
    """Where `score` is greatest."""
    mesh = mesh_of(model)
    cell = int(np.argmax(np.where(seen, score, -np.inf)))
    decimals = max(int(np.ceil(-np.log10(np.ptp(mesh.x_edges) / 50))), 0)
    x, z = (f"{value:.{decimals}f}" for value in mesh.centres[cell])
    if mesh.spherical:
        return f"longitude {x}, latitude {z}"
    second = model[mesh.axes[1]].long_name
    return f"x {x}, {second} {z} {units_of(model).length}"


def _ground(model: xr.Dataset, seen: Array) -> str:
    velocity = model["velocity"].values
    units = units_of(model)
    if "interface_depth" in model:
        return _layers(model, seen)
    if is_line(model):
        depths = depths_of(model)[seen]
        top, bottom = np.percentile(depths, [10, 85])
        shallow, deep = (np.median(velocity[seen][at]) for at in (depths <= top, depths >= bottom))
        return (
            f"Velocity goes from about {number_text(shallow, 2)} {units.velocity} near the surface "
            f"to {number_text(deep, 2)} {units.velocity} at "
            f"{number_text(np.median(depths[depths >= bottom]), 2)} "
            f"{units.length}."
        ) + " The picks support no sharp interface." * ("candidate" in model.dims)
    middle = np.median(velocity[seen])
    if np.ptp(velocity[seen]) < _UNIFORM * middle:
        return f"Velocity is {number_text(middle, 4)} {units.velocity}, within 1 % throughout."
    return (
        f"Velocity is {_span(velocity[seen], units.velocity)}: lowest near "
        f"{_place(model, -velocity, seen)}, and highest near {_place(model, velocity, seen)}."
    )


def _layers(model: xr.Dataset, seen: Array) -> str:
    units = units_of(model)
    interfaces = model["interface_depth"].values
    layer = (depths_of(model) > interfaces[:, None]).sum(axis=0)
    speeds = [
        number_text(np.median(model["velocity"].values[own & seen if seen[own].any() else own]), 2)
        for number in range(len(interfaces) + 1)
        if (own := (layer == number) & np.isfinite(model["velocity"].values)).any()
    ]
    along = seen.any(axis=0)
    depths = [_span(depth[along], units.length) for depth in interfaces]
    text = (
        f"The ground has {len(interfaces) + 1} layers, of about {' over '.join(speeds)} "
        f"{units.velocity}. "
        + ("The interface lies" if len(depths) == 1 else "The interfaces lie")
        + f" {' and '.join(depths)} deep"
    )
    if "interface_depth_low" not in model:
        return text + "."
    reach = (model["interface_depth_high"] - model["interface_depth_low"]).values[:, along] / 2
    each = " and ".join(number_text(value, 2) for value in np.median(reach, axis=1))
    return f"{text}, give or take {each} {units.length}."


def _anisotropy(model: xr.Dataset, seen: Array) -> Iterator[str]:
    if "anisotropy" not in model:
        return
    if not model.attrs.get("anisotropy_needed", True):
        yield "The picks do not need anisotropy."
        return
    size = model["anisotropy"].values[seen]
    mean = np.mean(size * np.exp(2j * np.radians(model["fast_direction"].values[seen])))
    counted = "down from x" if mesh_of(model).axes[1] == "z" else "east of north"
    direction = f"mostly fast at {np.degrees(np.angle(mean)) / 2 % 180:.0f}° {counted}"
    varied = abs(mean) < size.mean() / 2
    yield (
        f"Anisotropy averages {100 * size.mean():.1f} %, "
        f"{'with a fast direction that varies' if varied else direction}."
    )


def _change(model: xr.Dataset, seen: Array) -> Iterator[str]:
    if "velocity_change" not in model:
        return
    change = model["velocity_change"].values
    sure = np.broadcast_to(seen, change.shape)
    if "velocity_change_low" in model:
        sure = sure & (
            model["velocity_change_low"].values * model["velocity_change_high"].values > 0
        )
    if not sure.any():
        yield "No change between the epochs exceeds its error."
        return
    share = np.where(sure, change / model["velocity"].values[0], 0)
    epoch = int(np.argmax(np.abs(share).max(axis=(1, 2))))
    largest = share[epoch].flat[np.argmax(np.abs(share[epoch]))]
    yield (
        f"The largest change is {100 * largest:+.1f} %, by epoch {model['epoch'].values[epoch]}, "
        f"near {_place(model, np.abs(share[epoch]), seen)}."
    )


def _fit(model: xr.Dataset) -> str:
    about = model.attrs
    rms = about["rms"]
    error = typical_error(model)
    origin = "estimated" if about["errors_estimated"] else "stated"
    aside = f" ({about['picks_set_aside']:,} more were set aside)" * bool(about["picks_set_aside"])
    unfinished = "" if about["converged"] else " The inversion did not converge."
    return (
        f"The model predicts the {about['picks_used']:,} picks{aside} to "
        f"{time_text(rms, about['time_unit'])} RMS; their {origin} error is "
        f"{time_text(error, about['time_unit'], rms)}.{unfinished}"
    )


def trust(dataset: xr.Dataset) -> str:
    """For a model or its appraisal, of one epoch."""
    seen = resolved(dataset)
    if not seen.any():
        return "The picks decide no cell."
    if is_line(dataset):
        deepest = np.where(seen, depths_of(dataset), 0).max(axis=0)
        unit = units_of(dataset).length
        most = f"{number_text(deepest.max(), 2)} {unit}"
        if "depth_of_investigation" not in dataset:
            return f"Rays reach {most} below the ground. How deep to trust it needs the appraisal."
        usual = np.median(dataset["depth_of_investigation"].values[seen.any(axis=0)])
        where = (
            f"Trust its detail to about {number_text(usual, 2)} {unit} below the ground, and "
            f"nothing past {most}"
        )
    else:
        share = seen.sum() / np.isfinite(dataset["hit_count"].values).sum()
        where = f"Rays cover {100 * share:.0f} % of the model"
        where += ", and the rest is not to be trusted" * bool(share < 0.995)
    if "velocity_low" not in dataset:
        return f"{where}."
    typical, worst = (
        number_text(each, 2) for each in np.percentile(half_width(dataset).values[seen], [50, 95])
    )
    return (
        f"{where}. Where the picks decide, the 90 % interval of velocity is typically ±{typical} "
        f"%, and seldom over ±{worst} %."
    )
