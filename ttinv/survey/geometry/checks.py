"""What the picks say of themselves before any inversion."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ttinv.survey.geometry.trigger import trigger_warnings
from ttinv.survey.picks import Survey, place
from ttinv.units import SECONDS, Units, time_text

Findings = Iterator[tuple[bool, str]]  # whether it is a warning, and its text
_PLAUSIBLE = {"seismic": (50.0, 14_000.0), "radar": (2e7, 3.1e8)}  # m/s
_USUAL_REASONS = ("zero offset", "zero or negative time", "no time", "no position", "no period")


def is_plausible(velocity: float, units: Units) -> bool:
    in_metres = velocity / units.factor("m/s")
    return any(low <= in_metres <= high for low, high in _PLAUSIBLE.values())


def plausible_times(velocity: float, length: str) -> list[str]:
    """The units of time in which `velocity` would be that of seismic or radar waves."""
    return [time for time in SECONDS if is_plausible(velocity, Units(length, time))]


def account(survey: Survey) -> list[str]:
    """Picks read, used and set aside, and where the latter are."""
    aside = survey.set_aside
    lines = [
        f"{survey.size + len(aside):,} picks read = {survey.size:,} used + {len(aside):,} "
        "set aside."
    ]
    for (reason, file), rows in aside.groupby(["reason", "file"], sort=False):
        lines.append(
            f"Set aside, {len(rows):,} {reason}: {place(survey.files[file], rows.line.to_numpy())}."
        )
    return lines


def repeat_error(survey: Survey) -> tuple[int, float]:
    """How many picks repeat or reverse another, and the pick error that their scatter implies."""
    pairs = np.unique(survey.pairs + survey.size * survey.epoch_index, return_inverse=True)[1]
    counts = np.bincount(pairs)
    scatter = survey.times - (np.bincount(pairs, survey.times) / counts)[pairs]
    repeats = survey.size - counts.size
    return repeats, float(np.sqrt(np.sum(scatter**2) / max(repeats, 1)))


def checked(survey: Survey, offset_solved: bool) -> Survey:
    """The survey with the findings of all checks among its notes and warnings."""
    findings = [
        *_on_velocities(survey),
        *_on_errors(survey),
        *_on_offset(survey, offset_solved),
    ]
    return replace(
        survey,
        notes=(*survey.notes, *(text for warning, text in findings if not warning)),
        warnings=(*survey.warnings, *(text for warning, text in findings if warning)),
    )


def _on_velocities(survey: Survey) -> Findings:
    units = survey.units
    velocity = survey.distances / survey.times
    median = float(np.median(velocity))
    slope = np.abs(survey.angles)
    halves = [(survey.distances <= np.median(survey.distances), "shorter", "longer")]
    if survey.coordinates in ("depth", "elevation") and not survey.is_line:
        halves.append((slope > np.median(slope), "steeper", "flatter"))
    trends = "".join(
        f"; {np.median(velocity[half]):.4g} for the {one} half and "
        f"{np.median(velocity[~half]):.4g} for the {other}"
        for half, one, other in halves
        if half.any() and not half.all()
    )
    span = f"{velocity.min():.4g} to {velocity.max():.4g} {units.velocity}"
    yield False, f"Apparent velocity: {span}, median {median:.4g}{trends}."
    if not is_plausible(median, units):
        fits = list(_cures(survey, median))
        advice = f" They would be plausible with {' or '.join(fits)}." if fits else ""
        yield (
            True,
            (
                f"The apparent velocities, about {median:.3g} {units.velocity}, are implausible "
                f"for seismic or radar waves. The likely cause is the unit of time ({units.time}) "
                f"or length ({units.length}).{advice}"
            ),
        )
    if (wild := np.flatnonzero(np.abs(np.log10(velocity / median)) > 1.7)).size:
        yield (
            True,
            f"{survey.where(wild)}: the apparent velocity is over 50 times off the median. Check "
            "those picks.",
        )
    depths = survey.sensors[:, 1]
    if survey.coordinates == "depth" and depths.max() <= 0 < -depths.min():
        yield True, "All depths are negative. If they are heights, set data.coordinates: elevation."
    lost = survey.set_aside.reason.isin(_USUAL_REASONS).sum()
    if lost > 0.2 * survey.size and survey.periods is None:
        yield (
            True,
            f"{lost:,} picks could not be used, and {survey.size:,} could. Check the columns.",
        )


def _cures(survey: Survey, velocity: float) -> Iterator[str]:
    """The settings with which the `velocity` would be plausible.

    Where the file states a unit, `units` would only convert it, so the statement must be overruled.
    """
    units = survey.units
    stated = survey.file_units
    choices = {"time": list(SECONDS), "position": ["m", "km"]}
    if "velocity" in stated:
        choices = {"velocity": ["m/s", "km/s"]}
    for kind, candidates in choices.items():
        own = {"time": units.time, "position": units.length}.get(kind)
        for unit in candidates:
            factor = units.factor(unit) / units.factor(stated.get(kind) or own or unit)
            if not is_plausible(velocity * factor ** (-1 if kind == "time" else 1), units):
                continue
            if kind not in stated:
                yield f"units.{'time' if kind == 'time' else 'length'}: {unit}"
            else:
                too = f", error: {unit}" * (stated.get("error") == stated[kind])
                yield f"data.column_units: {{{kind}: {unit}{too}}}"


def _on_errors(survey: Survey) -> Findings:
    repeats, implied = repeat_error(survey)
    time = survey.units.time
    usual = np.median(survey.times)
    stated = np.nan if survey.errors is None else np.sqrt(np.mean(survey.errors**2))
    if repeats:
        yield (
            False,
            (
                f"{repeats:,} picks are repeats or reciprocals of others. They imply a pick error "
                f"of {time_text(implied, time)}."
            ),
        )
    if repeats > survey.size / 4 and implied > 0.08 * usual:
        yield (
            True,
            (
                f"Picks between the same sensors differ by {implied / usual:.0%} of the times. If "
                "the file mixes phases or frequencies, choose one with data.select.where."
            ),
        )
    elif repeats >= 10 and implied > 2 * stated:
        yield (
            True,
            (
                f"Repeated and reciprocal picks imply an error of {time_text(implied, time)}, but "
                f"{time_text(stated, time)} is stated. Consider a larger data.error."
            ),
        )
    if stated > 0.5 * usual:
        yield (
            True,
            f"The errors, about {time_text(stated, time)}, are as large as the times. Check their "
            "unit.",
        )


def _on_offset(survey: Survey, solved: bool) -> Findings:
    offset, error, gain = _common_offset(survey)
    time = survey.units.time
    if np.isfinite(error):
        yield (
            False,
            f"Time against distance has an intercept of {time_text(offset, time)} "
            f"+- {time_text(error, time, offset)}.",
        )
    if survey.is_line and not solved:
        yield from ((True, warning) for warning in trigger_warnings(survey))
    # With rays of very different lengths, an intercept is as likely to come from a gradient.
    alike = survey.distances.max() < 4 * survey.distances.min()
    if gain > 0.3 and abs(offset) > 5 * error and alike and not (survey.is_line or solved):
        yield (
            True,
            (
                f"A common time offset of {time_text(offset, time)} would cut the misfit of a "
                f"constant velocity by {gain:.0%}. Check the geometry; if it is right and the "
                "trigger time is in doubt, set model.delays: [offset]."
            ),
        )


def _common_offset(survey: Survey) -> tuple[float, float, float]:
    """The intercept of time against distance, its standard error, and the RMS that it saves.

    On a surface line only the shortest offsets count, which are direct waves.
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
