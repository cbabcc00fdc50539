"""A result in a few plain sentences: what was found, how well it fits, and where to trust it."""

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.base.units import number_text, time_text
from ttinv.io.anisotropy import mean_anisotropy
from ttinv.io.grids import at_epoch, units_of
from ttinv.io.horizons import LIKELY
from ttinv.io.mask import depths_of, half_width, is_line, resolved, resolved_depths
from ttinv.io.phrases import place_of_maximum, range_text
from ttinv.io.picks import survey_of, typical_error
from ttinv.sentences.changes import about_changes
from ttinv.sentences.horizons import about_contours, about_layers, about_rock
from ttinv.sentences.learning import about_covariance, about_shared_errors
from ttinv.sentences.voids import avoided_places


def findings(model: xr.Dataset, epoch: int | None = None) -> list[str]:
    """Return three short paragraphs: on the ground, on the fit, and on where to trust the model.

    `model` is a model.nc, with the variables of its resolution.nc if there is one. Of several
    epochs, the paragraphs describe the one with the index `epoch`, or else the whole series.
    """
    mask, shown = resolved(model), at_epoch(model, epoch or 0)
    one = epoch if "epoch" in model.dims else None
    if not mask.any():
        return [
            "Too few rays cross any cell to describe the ground.",
            _fit(model, one),
            trust(shown),
        ]
    sentences = _about_ground(shown, mask, not one)
    openings = [f"At a period of {model.attrs['period']:g} s"] if "period" in model.attrs else []
    if "epoch" in model.dims:
        openings.append("at first" if one is None else f"in the epoch {shown['epoch'].item()}")
        sentences += about_changes(model, mask, one)
    if opening := ", ".join(openings):
        sentences[0] = (
            f"{opening[0].upper()}{opening[1:]}, {sentences[0][0].lower()}{sentences[0][1:]}"
        )
    return [" ".join(sentences), _fit(model, one), trust(shown)]


def _about_ground(model: xr.Dataset, mask: Array, is_first_epoch: bool) -> list[str]:
    """Return the sentences on what the resolved cells of one epoch, which are `mask`, show."""
    if "interface_depth" in model:
        sentences = [about_layers(model, mask, is_first_epoch)]
    else:
        sentences = [_velocity(model, mask)]
        sentences += [_anisotropy(model, mask)] if "anisotropy" in model else []
        sentences += ["The picks support no sharp interface."] * ("candidate_layers" in model)
    if "candidate_probability" in model and model["candidate_probability"].max() < LIKELY:
        sentences.append("The picks leave the number of layers open.")
    sentences += about_covariance(model)
    sentences += about_rock(model)
    if "contour_depth" in model:
        sentences += about_contours(model)
    if "avoided" in model:
        sentences.append(f"There may be a void near {avoided_places(model)}.")
    return sentences


def _anisotropy(model: xr.Dataset, mask: Array) -> str:
    if not model.attrs.get("anisotropy_needed", True):
        return "The picks do not need anisotropy."
    size, uniform, direction = mean_anisotropy(model, mask)
    sense = "down from x" if "z" in model.dims else "east of north"
    trend = f"mostly fast at {direction:.0f}° {sense}"
    if uniform < size / 2:
        trend = "with a fast direction that varies"
    rivals = (
        model.attrs.get(f"anisotropy_beats_{each}", True) for each in ("offset", "angle", "depth")
    )
    doubt = "" if all(rivals) else " An error of timing or of position would explain that as well."
    return f"Anisotropy averages {100 * size:.1f} %, {trend}.{doubt}"


def _velocity(model: xr.Dataset, mask: Array) -> str:
    """Describe the velocity: against depth in the resolved cells of a line, or else by extremes."""
    grid = model["velocity"].values
    length, speed = units_of(model).length, units_of(model).velocity
    if is_line(model):
        free = mask & (model["held"].values == 0)  # which leaves out any water
        velocity, depths = (each[free if free.any() else mask] for each in (grid, depths_of(model)))
        top, bottom = np.percentile(depths, [10, 85])
        shallow, deep = (
            f"{number_text(np.median(velocity[part]), 2)} {speed} at a depth of "
            f"{number_text(np.median(depths[part]), 2)} {length}"
            for part in (depths <= top, depths >= bottom)
        )
        return f"Velocity is about {shallow}, and about {deep}."
    crossed = model["hit_count"].values > 0
    middle = np.median(grid[crossed])
    if np.ptp(grid[crossed]) < 0.01 * middle:
        return f"Velocity is {number_text(middle, 4)} {speed}, within 1 % along all the rays."
    return (
        f"Velocity along the rays is {range_text(grid[crossed], speed)}. It is lowest near "
        f"{place_of_maximum(model, -grid, crossed)}, and highest near "
        f"{place_of_maximum(model, grid, crossed)}."
    )


def _fit(model: xr.Dataset, epoch: int | None) -> str:
    """Say how closely the model predicts the picks of any one `epoch`, beside their errors."""
    about = model.attrs
    whose = f" ({count:,} more were set aside)" if (count := about["picks_set_aside"]) else ""
    if epoch is not None:
        model, whose = model.isel(pick=survey_of(model).epoch_index == epoch), " of this epoch"
    rms = np.sqrt(np.mean(model["residual"].values ** 2))
    error = typical_error(model)
    origin = "estimated" if about["errors_estimated"] else "stated"
    unfinished = "" if about["converged"] else " The inversion did not converge."
    shared = "".join(f" {sentence}" for sentence in about_shared_errors(model))
    outliers = ""
    if "outlier" in model and (count := int(model["outlier"].sum())):
        others = np.sqrt(np.mean(model["residual"].values[model["outlier"].values == 0] ** 2))
        closer = time_text(others, about["time_unit"], rms)
        outliers = f" Without {count:,} outlier{'s' * (count > 1)}, the misfit is {closer}."
    return (
        f"The model matches the {model.sizes['pick']:,} picks{whose} with a root-mean-square "
        f"(RMS) misfit of {time_text(rms, about['time_unit'])}. Their {origin} error is "
        f"{time_text(error, about['time_unit'], rms)}.{outliers}{shared}{unfinished}"
    )


def trust(dataset: xr.Dataset) -> str:
    """Say where to trust one epoch of a model or of its appraisal, and how wide its interval is."""
    mask = resolved(dataset)
    if not mask.any():
        return "The picks determine no cell."
    where = _resolved_depth(dataset, mask) if is_line(dataset) else _coverage(dataset, mask)
    if "velocity_low" not in dataset:
        return where
    typical, wide = (
        number_text(each, 2) for each in np.percentile(half_width(dataset).values[mask], [50, 95])
    )
    return (
        f"{where} In the {'resolved' if is_line(dataset) else 'covered'} cells, the 90 % interval "
        f"of velocity is typically ±{typical} %, and seldom over ±{wide} %."
    )


def _coverage(dataset: xr.Dataset, mask: Array) -> str:
    """Say how many cells have enough rays, which are `mask`, and how many values the picks fix."""
    cells = np.isfinite(dataset["hit_count"].values).sum()
    covered = f"Rays cover {100 * mask.sum() / cells:.0f} % of the {cells:,} cells"
    if "resolution" not in dataset:
        return f"{covered}."
    values = np.nansum(dataset["resolution"].values)
    return f"{covered}, and the picks determine about {values:,.0f} independent values among them."


def _resolved_depth(dataset: xr.Dataset, mask: Array) -> str:
    """Say how deep the picks resolve the ground under a line, whose resolved cells are `mask`."""
    unit = units_of(dataset).length
    reach = resolved_depths(dataset)[mask.any(axis=0)]
    usual, most = (f"{number_text(each, 2)} {unit}" for each in (np.median(reach), reach.max()))
    if "depth_of_investigation" not in dataset:
        return f"Rays reach a depth of {most}. How deep to trust the model needs the appraisal."
    depth = most if usual == most else f"typically {usual}, and at most {most}"
    return f"The picks resolve the ground to a depth of {depth}."
