"""A result in a few plain sentences: what was found, how well it fits, and where to trust it."""

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.features import displays_of
from ttinv.output.grids import first_epoch, units_of
from ttinv.output.mask import depths_of, half_width, is_line, resolved
from ttinv.output.phrases import place_of_maximum, range_text
from ttinv.output.picks import typical_error
from ttinv.units import number_text, time_text


def findings(model: xr.Dataset) -> list[str]:
    """Return three short paragraphs: on the ground, on the fit, and on where to trust the model.

    `model` is a model.nc, with the variables of its resolution.nc if there is one.
    """
    mask = resolved(model)
    if not mask.any():
        return [_fit(model), "Too few rays cross any cell to say what the ground is like."]
    sentences = [_ground(first_epoch(model), mask)]
    for display in displays_of(model):
        sentences = display.sentences(model, mask, sentences)
    return [" ".join(sentences), _fit(model), trust(first_epoch(model))]


def _ground(model: xr.Dataset, mask: Array) -> str:
    """Describe the velocity in the cells of `mask`: against depth for a line, else by extremes."""
    grid = model["velocity"].values
    velocity = grid[mask]
    length, speed = units_of(model).length, units_of(model).velocity
    if is_line(model):
        depths = depths_of(model)[mask]
        top, bottom = np.percentile(depths, [10, 85])
        shallow, deep, depth = (
            number_text(np.median(values), 2)
            for values in (
                velocity[depths <= top],
                velocity[depths >= bottom],
                depths[depths >= bottom],
            )
        )
        return (
            f"Velocity goes from about {shallow} {speed} near the surface to {deep} {speed} at "
            f"{depth} {length}."
        )
    middle = np.median(velocity)
    if np.ptp(velocity) < 0.01 * middle:
        return f"Velocity is {number_text(middle, 4)} {speed}, within 1 % throughout."
    return (
        f"Velocity is {range_text(velocity, speed)}: lowest near "
        f"{place_of_maximum(model, -grid, mask)}, and highest near "
        f"{place_of_maximum(model, grid, mask)}."
    )


def _fit(model: xr.Dataset) -> str:
    """Say how closely the model predicts the picks, beside the picks' errors."""
    about = model.attrs
    rms = about["rms"]
    error = typical_error(model)
    origin = "estimated" if about["errors_estimated"] else "stated"
    aside = f" ({count:,} more were set aside)" if (count := about["picks_set_aside"]) else ""
    unfinished = "" if about["converged"] else " The inversion did not converge."
    outliers = ""
    if "outlier" in model and (count := int(model["outlier"].sum())):
        others = np.sqrt(np.mean(model["residual"].values[model["outlier"].values == 0] ** 2))
        closer = time_text(others, about["time_unit"], rms)
        outliers = f" Without {count:,} outlier{'s' * (count > 1)}, the RMS is {closer}."
    return (
        f"The model predicts the {about['picks_used']:,} picks{aside} to "
        f"{time_text(rms, about['time_unit'])} RMS; their {origin} error is "
        f"{time_text(error, about['time_unit'], rms)}.{outliers}{unfinished}"
    )


def trust(dataset: xr.Dataset) -> str:
    """Say where to trust one epoch of a model or of its appraisal, and how wide its interval is."""
    mask = resolved(dataset)
    if not mask.any():
        return "The picks determine no cell."
    if is_line(dataset):
        deepest = np.where(mask, depths_of(dataset), 0).max(axis=0)
        unit = units_of(dataset).length
        most = f"{number_text(deepest.max(), 2)} {unit}"
        if "depth_of_investigation" not in dataset:
            return f"Rays reach {most} below the ground. How deep to trust it needs the appraisal."
        usual = np.median(dataset["depth_of_investigation"].values[mask.any(axis=0)])
        where = (
            f"Trust its detail to about {number_text(usual, 2)} {unit} below the ground, and "
            f"nothing past {most}"
        )
    else:
        share = mask.sum() / np.isfinite(dataset["hit_count"].values).sum()
        where = f"Rays cover {100 * share:.0f} % of the model"
        where += ", and the rest is not to be trusted" if share < 0.995 else ""
    if "velocity_low" not in dataset:
        return f"{where}."
    typical, worst = (
        number_text(each, 2) for each in np.percentile(half_width(dataset).values[mask], [50, 95])
    )
    return (
        f"{where}. In the resolved cells, the 90 % interval of velocity is typically ±{typical} "
        f"%, and seldom over ±{worst} %."
    )
