"""Checks of the picks before any inversion: their velocities, their errors and any time offset."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ttinv.base.units import SECONDS, Units, time_text
from ttinv.survey.picks import Survey, place
from ttinv.survey.placing.trigger import trigger_warnings

_PLAUSIBLE = {"seismic": (50.0, 14_000.0), "radar": (2e7, 3.1e8)}  # m/s
_UNUSABLE_REASONS = ("zero offset", "zero or negative time", "no time", "no position", "no period")


def is_plausible(velocity: float, units: Units) -> bool:
    """Return whether a velocity in `units` could be that of seismic or radar waves."""
    in_metres = velocity / units.factor("m/s")
    return any(low <= in_metres <= high for low, high in _PLAUSIBLE.values())


def plausible_time_units(velocity: float, length: str) -> list[str]:
    """Return the time units with which `velocity`, in `length` per time, is seismic or radar."""
    return [time for time in SECONDS if is_plausible(velocity, Units(length, time))]


def pick_count_lines(survey: Survey) -> list[str]:
    """Return lines of text that count the picks read and used, and locate those set aside."""
    aside = survey.set_aside
    total = survey.size + len(aside)
    lines = [f"{total:,} picks read = {survey.size:,} used + {len(aside):,} set aside."]
    for (reason, file), rows in aside.groupby(["reason", "file"], sort=False):
        where = place(survey.files[file], rows.line.to_numpy())
        lines.append(f"Set aside, {len(rows):,} {reason}: {where}.")
    return lines


def repeat_error(survey: Survey) -> tuple[int, float]:
    """Return the number of repeated or reciprocal picks, and the pick error that they imply.

    The error is the pooled standard deviation of the times that share a sensor pair and an epoch.
    """
    pairs = np.unique(survey.pairs + survey.size * survey.epoch_index, return_inverse=True)[1]
    counts = np.bincount(pairs)
    scatter = survey.times - (np.bincount(pairs, survey.times) / counts)[pairs]
    repeats = survey.size - counts.size
    return repeats, float(np.sqrt(np.sum(scatter**2) / max(repeats, 1)))


def with_check_messages(survey: Survey, offset_solved: bool) -> Survey:
    """Return the survey with notes and warnings on its velocities, errors and any time offset.

    If `offset_solved` is true, the inversion solves for delays, so an offset gets no warning.
    """
    repeats, implied = repeat_error(survey)
    offset, offset_error, gain = _common_offset(survey)
    time = survey.units.time
    notes = [*survey.notes, _velocity_note(survey)]
    warnings = [*survey.warnings, *_velocity_warnings(survey)]
    warnings += _error_warnings(survey, repeats, implied)
    if repeats:
        notes.append(
            f"{repeats:,} picks are repeats or reciprocals of others. They imply a pick error of "
            f"{time_text(implied, time)}."
        )
    if np.isfinite(offset_error):
        intercept = f"{time_text(offset, time)} +- {time_text(offset_error, time, offset)}"
        notes.append(f"Time against distance has an intercept of {intercept}.")
    # With rays of very different lengths, an intercept is as likely to come from a gradient.
    similar_lengths = survey.distances.max() < 4 * survey.distances.min()
    if not offset_solved and survey.is_line:
        warnings += trigger_warnings(survey)
    elif not offset_solved and similar_lengths and gain > 0.3 and abs(offset) > 5 * offset_error:
        warnings.append(
            f"A common time offset of {time_text(offset, time)} would cut the misfit of a "
            f"constant velocity by {gain:.0%}. Check the geometry; if it is right and the "
            "trigger time is in doubt, set model.delays: [offset]."
        )
    return replace(survey, notes=tuple(notes), warnings=tuple(warnings))


def _velocity_note(survey: Survey) -> str:
    """Return a note on the apparent velocities, and their trend with ray length and dip."""
    velocity = survey.distances / survey.times
    halves = [(survey.distances <= np.median(survey.distances), "shorter", "longer")]
    if survey.coordinates in ("depth", "elevation") and not survey.is_line:
        dips = np.abs(survey.angles)
        halves.append((dips > np.median(dips), "steeper", "flatter"))
    trends = "".join(
        f"; {np.median(velocity[half]):.4g} for the {one} half and "
        f"{np.median(velocity[~half]):.4g} for the {other}"
        for half, one, other in halves
        if half.any() and not half.all()
    )
    span = f"{velocity.min():.4g} to {velocity.max():.4g} {survey.units.velocity}"
    return f"Apparent velocity: {span}, median {np.median(velocity):.4g}{trends}."


def _velocity_warnings(survey: Survey) -> Iterator[str]:
    """Yield warnings on signs of a misread file.

    The signs are implausible or outlying velocities, negative depths, and many unusable picks.
    """
    units = survey.units
    velocity = survey.distances / survey.times
    median = float(np.median(velocity))
    if not is_plausible(median, units):
        settings = " or ".join(_plausible_unit_settings(survey, median))
        advice = f" They would be plausible with {settings}." if settings else ""
        yield (
            f"The apparent velocities, about {median:.3g} {units.velocity}, are implausible for "
            f"seismic or radar waves. The likely cause is the unit of time ({units.time}) or "
            f"length ({units.length}).{advice}"
        )
    if (outliers := np.flatnonzero(np.abs(np.log10(velocity / median)) > 1.7)).size:
        yield (
            f"{survey.where(outliers)}: the apparent velocity is over 50 times off the median. "
            "Check those picks."
        )
    depths = survey.sensors[:, 1]
    if survey.coordinates == "depth" and depths.max() <= 0 < -depths.min():
        yield "All depths are negative. If they are heights, set data.coordinates: elevation."
    lost = survey.set_aside.reason.isin(_UNUSABLE_REASONS).sum()
    if lost > 0.2 * survey.size and survey.periods is None:
        yield f"{lost:,} picks could not be used, and {survey.size:,} could. Check the columns."


def _plausible_unit_settings(survey: Survey, velocity: float) -> Iterator[str]:
    """Yield config settings, such as "units.time: ms", that would make `velocity` plausible.

    Where the file states a unit, a change of `units` would only convert the values, so the setting
    is `data.column_units`, which overrules the file.
    """
    units = survey.units
    stated = survey.file_units
    choices = {"time": list(SECONDS), "position": ["m", "km"]}
    if "velocity" in stated:
        choices = {"velocity": ["m/s", "km/s"]}
    for kind, candidates in choices.items():
        study_unit = {"time": units.time, "position": units.length}.get(kind)
        for unit in candidates:
            factor = units.factor(unit) / units.factor(stated.get(kind) or study_unit or unit)
            if not is_plausible(velocity * factor ** (-1 if kind == "time" else 1), units):
                continue
            if kind not in stated:
                yield f"units.{'time' if kind == 'time' else 'length'}: {unit}"
            else:
                error = f", error: {unit}" if stated.get("error") == stated[kind] else ""
                yield f"data.column_units: {{{kind}: {unit}{error}}}"


def _error_warnings(survey: Survey, repeats: int, implied: float) -> Iterator[str]:
    """Yield warnings if repeated picks disagree too much, or the stated errors are too large.

    `repeats` is the number of repeated or reciprocal picks, and `implied` the error they imply.
    """
    time = survey.units.time
    median_time = np.median(survey.times)
    stated = np.nan if survey.errors is None else np.sqrt(np.mean(survey.errors**2))
    if repeats > survey.size / 4 and implied > 0.08 * median_time:
        yield (
            f"Picks between the same sensors differ by {implied / median_time:.0%} of the times. "
            "If the file mixes phases or frequencies, choose one with data.select.where."
        )
    elif repeats >= 10 and implied > 2 * stated:
        yield (
            f"Repeated and reciprocal picks imply an error of {time_text(implied, time)}, but "
            f"{time_text(stated, time)} is stated. Consider a larger data.error."
        )
    if stated > 0.5 * median_time:
        size = time_text(stated, time)
        yield f"The errors, about {size}, are as large as the times. Check their unit."


def _common_offset(survey: Survey) -> tuple[float, float, float]:
    """Return the intercept of a line through time against distance, its standard error, and a gain.

    The gain is the share by which the intercept lowers the RMS misfit of a line through the origin.
    On a surface line only the shortest tenth of the offsets is used, as those are direct waves. The
    result is (0, inf, 0) if the picks are too few or too alike, or fit a constant velocity exactly.
    """
    used = survey.distances <= np.quantile(survey.distances, 0.1 if survey.is_line else 1)
    distance = survey.distances[used]
    time = survey.times[used]
    if time.size < 5 or np.ptp(distance) < 1e-3 * distance.max():
        return 0.0, np.inf, 0.0
    (slope, offset), covariance = np.polyfit(distance, time, 1, cov=True)
    through_zero = np.linalg.norm(time - distance * (distance @ time) / (distance @ distance))
    if through_zero < 1e-6 * np.linalg.norm(time):
        return 0.0, np.inf, 0.0
    gain = 1 - np.linalg.norm(time - slope * distance - offset) / through_zero
    return float(offset), float(np.sqrt(covariance[1, 1])), float(gain)
