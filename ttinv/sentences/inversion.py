"""Notes and warnings about an inversion: its beta, its noise level, its outliers and its rays."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.base.messages import Message, as_attributes, note, warning
from ttinv.base.units import time_text
from ttinv.inversion.state import Fallback, Stop
from ttinv.io.picks import typical_error
from ttinv.models.anisotropy.messages import about_anisotropy, advice
from ttinv.models.ground.messages import about_ground
from ttinv.models.run import FittedRun
from ttinv.rays.matrix import RAY_ERROR
from ttinv.sentences.learning import about_covariance, about_shared_errors
from ttinv.sentences.settings import how_to_bend
from ttinv.survey.placing.checks import repeat_error

_GENEROUS = 0.5  # stated errors are too generous if the scatter is under this fraction of them
_FALLBACKS = {
    Fallback.REFERENCE_FITS: "the reference model already fits better than that",
    Fallback.OUT_OF_REACH: "no model fits that well",
    Fallback.NEGATIVE_SLOWNESS: "only a model with negative slowness fits that well",
    Fallback.COPIES_NOISE: "only a model that copies the noise fits that well",
}


def with_messages(run: FittedRun, model: xr.Dataset) -> xr.Dataset:
    """Return model.nc with the messages of its survey and of its inversion."""
    survey = run.setup.survey
    messages = [*map(note, survey.notes), *map(warning, survey.warnings)]
    for topic in (_solver, _operators, _bending, _beta, _outliers, _estimated_noise, _model):
        messages += topic(run, model)
    messages += about_anisotropy(model) if "anisotropy" in model else advice(run)
    if run.ground:
        messages += about_ground(run, run.ground, model)
    return model.assign_attrs(as_attributes(messages))


def _time(model: xr.Dataset, value: float) -> str:
    return time_text(value, model.attrs["time_unit"])


def _solver(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Name the backend and the mean of any delays, and warn if the steps did not converge."""
    fit = run.fit
    assert fit.history is not None
    if not run.is_ground:
        yield note("Backend {}: {}.".format(*fit.tikhonov.backend_choice))
    if "time_offset" in model.attrs:
        offset = _time(model, model.attrs["time_offset"])
        yield note(f"The delays that were solved for average {offset}.")
    if fit.history.stop == Stop.STALLED:
        yield warning(
            "Not converged: the steps gained nothing more, as when a cell's slowness nears 0. "
            "Check the picks, or set model.parameter: log_slowness."
        )
    elif not model.attrs["converged"]:
        key = "max_steps" if fit.history.stop == Stop.STEP_LIMIT else "max_iterations"
        limit = str(fit.history.stop).replace("_", " ")
        yield warning(f"Not converged: the {limit} was reached. Raise solver.{key}, or beta.")


def _operators(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Say what was learned, and name any terms that the config does not describe."""
    setup = run.setup
    if learned := setup.learned:
        yield note(" ".join(["Learned:", *about_covariance(model), *about_shared_errors(model)]))
        if not learned.converged:
            yield warning("The choice of the operators has not converged, so it is approximate.")
        stated, used = setup.survey.first_errors, run.fit.problem.errors
        if setup.survey.errors is not None and (factor := np.median(used / stated)) > 1.005:
            yield note(
                f"The picks scatter {factor:.3g} times their stated errors, as is allowed for."
            )
    if run.cells.terms and not setup.config.regularization.operator:
        yield note(
            "The terms of operators.nc differ from the config's, so model.nc holds them too."
        )


def _bending(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Say how far bent rays differ from straight ones, if that was checked."""
    if (rms := model.attrs.get("bending_rms")) is None:
        return
    difference = f"{_time(model, rms)} RMS"
    yield note(f"Bent rays through this model differ from straight ones by {difference}.")
    if rms > typical_error(model):
        chi2 = model.attrs["chi2"]
        cause = f" The rays, and not the errors, are the likely reason why chi2 is {chi2:.3g}."
        yield warning(
            f"Straight rays are too crude here: bent ones through this model differ by {difference}"
            f", more than the pick errors.{cause if chi2 > 1.05 else ''} "
            + how_to_bend(run.setup.config)
        )


def _beta(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Explain a beta that is not simply the choice of the rule that the user asked for."""
    fit = run.fit
    schedule = fit.state.schedule
    # Chance can raise chi2 by three standard errors.
    by_chance = fit.problem.settings.chi2 * (1 + 3 * np.sqrt(2 / fit.problem.times.size))
    assert fit.history is not None
    _, last_chi2, *_ = fit.history.steps[-1]
    scatter = max(fit.noise**2, last_chi2)
    if schedule.fallback == Fallback.REFERENCE_FITS and model.attrs["chi2"] > _GENEROUS**2:
        yield note("The starting model already fits within the errors, so the evidence chose beta.")
        yield from _stated_errors(run, model)
    elif schedule.fallback == Fallback.COPIES_NOISE and scatter < by_chance:
        yield note(
            f"The picks scatter {fit.noise:.3g} times their stated errors, as they may by chance. "
            "So beta was chosen by the evidence, and chi2 is a little over its target."
        )
        yield from _stated_errors(run, model)
    elif schedule.fallback:
        yield _missed_target(run, model, _FALLBACKS[schedule.fallback])
    else:
        yield from _stated_errors(run, model)
    if (factor := schedule.smoothing_factor or 1) > 1:
        effect = " The standard deviations keep the evidence's prior, and trust the picks less."
        yield note(
            f"beta is {factor:.3g} times the evidence's choice, as that predicts left-out picks "
            f"better.{'' if fit.problem.errors_known else effect}"
        )
    if schedule.rule == "lcurve" and "beta_lcurve" not in model.attrs:
        chosen = "beta" if fit.damping.rank is None else "the rank"
        yield warning(
            f"The L-curve has no corner, so GCV chose {chosen}. Prefer solver.beta: auto."
        )


def _missed_target(run: FittedRun, model: xr.Dataset, reason: str) -> Message:
    """Return the warning that the target chi2 was given up for the evidence's beta."""
    noise = run.fit.noise
    error = typical_error(model)
    missed = f"chi2 = {run.setup.config.solver.chi2:g} is out of reach: {reason}."
    if noise != 1:
        return warning(
            f"{missed} Instead the evidence chose beta, and put the noise at "
            f"{_time(model, noise * error)}: {noise:.3g} times the stated errors. The standard "
            "deviations allow for that. Check the errors, and whether the cells are small enough."
        )
    scale = model.attrs.get("evidence_error_scale")
    level = f", which puts the noise at {_time(model, scale * error)}" if scale else ""
    return warning(
        f"{missed} Instead beta was chosen by the evidence{level}. The standard deviations keep "
        "the stated errors. Check those errors, and their unit."
    )


def _stated_errors(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Warn if the scatter that the evidence finds contradicts the stated errors."""
    about = model.attrs
    if about["errors_estimated"] or run.is_ground:
        return
    scale = about.get("evidence_error_scale", 1)
    is_rough = about.get("beta_evidence", 0) > 1.2 * about["beta"]
    if _GENEROUS <= scale <= (1.1 if is_rough and about["beta_rule"] == "discrepancy" else 2):
        return
    error = typical_error(model)
    effect = ""
    if about["beta_rule"] == "discrepancy":
        effect = (
            f" At chi2 = {run.setup.config.solver.chi2:g} the model may be "
            f"{'smoother than it need be' if scale < 1 else 'fitting noise'}. Compare a run with "
            "solver.beta: evidence."
        )
    yield warning(
        f"The stated errors look {'generous' if scale < 1 else 'too small'}: the data's own "
        f"scatter suggests {_time(model, scale * error)}, not {_time(model, error)}.{effect}"
    )


def _outliers(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """List the picks that a robust misfit down-weighted, or else those that fit very badly."""
    where = run.setup.survey.where
    misses = np.abs(model["residual"].values / model["time_error"].values)
    if "outlier" in model and (picks := np.flatnonzero(model["outlier"].values)).size:
        yield warning(
            f"{picks.size:,} picks are down-weighted as outliers: {where(picks)}. Look at their "
            "traces."
        )
    elif (picks := np.flatnonzero(misses > 6 * max(1, model.attrs["chi2"]) ** 0.5)).size:
        yield warning(
            f"{picks.size:,} picks miss by over six errors: {where(picks)}. Consider "
            "solver.misfit: huber."
        )


def _estimated_noise(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Give an estimated noise level, and check it, because it makes any fit look good."""
    if not model.attrs["errors_estimated"]:
        return
    survey = run.setup.survey
    noise = typical_error(model)
    level = _time(model, noise)
    yield note(f"No errors were given, so the noise level was estimated with the model: {level}.")
    repeats, implied = repeat_error(survey)
    freedom = run.fit.tikhonov.system.freedom
    parameters = np.interp(model.attrs["beta"], model["curve_beta"], model["curve_parameters"])
    least = RAY_ERROR * np.median(survey.times)
    if freedom < 5:
        yield warning("There are too few picks to estimate their noise. Set data.error.")
    elif noise > 0.2 * np.median(survey.times):
        yield warning(
            f"The misfit, {level}, is a large share of the times. Check the columns and the "
            "geometry."
        )
    elif repeats >= 10 and noise > 4 * implied > 0:
        yield warning(
            f"The misfit, {level}, is far above the {time_text(implied, survey.units.time, noise)} "
            "that repeated picks imply. Check the kind of rays, and the mesh."
        )
    elif parameters < 1 + survey.size - freedom and model.attrs["rms"] > least:
        yield warning(
            "The picks hardly moved the model from its reference, as their misfit is taken for "
            "noise. If you know their errors, set data.error."
        )


def _model(run: FittedRun, model: xr.Dataset) -> Iterator[Message]:
    """Warn of negative slowness, of a mesh that is too shallow, and of an implausible given G."""
    survey, layout = run.setup.survey, run.setup.layout
    if negative := int((model["slowness"] <= 0).sum()):
        yield warning(
            f"{negative:,} cells have a non-positive slowness. Raise beta, or set model.bounds."
        )
    if layout.kind == "bent" and layout.surface is not None and not run.setup.frequency:
        lowest_row = model["hit_count"].values[-1 if layout.mesh.down > 0 else 0]
        if np.nanmax(lowest_row, initial=0) > max(0.05 * survey.size, 5):
            yield warning("Many rays run along the bottom of the mesh. Deepen it with mesh.z.")
    if layout.kind == "matrix":
        # A ray is no shorter than the distance between its ends, and seldom twice as long.
        ratios = run.fit.response.rays.matrix.sum(axis=1) / survey.distances
        if (odd := np.flatnonzero((ratios < 0.8) | (ratios > 2))).size:
            yield warning(
                f"rays.file: {odd.size:,} rows add up to {ratios[odd].min():.3g} to "
                f"{ratios[odd].max():.3g} times the distance between their sensors "
                f"({survey.where(odd)}). Check the unit of G and the order of its rows."
            )
