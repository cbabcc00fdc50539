"""What the picks say of themselves before any inversion."""

from dataclasses import replace

import numpy as np

from ttinv.survey.picks import Survey, place
from ttinv.units import METRES, SECONDS, Units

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
    pairs, counts = survey.pairs, np.bincount(survey.pairs)
    scatter = survey.times - (np.bincount(pairs, survey.times) / counts)[pairs]
    repeats = survey.size - counts.size
    return repeats, float(np.sqrt(np.sum(scatter**2) / max(repeats, 1)))


def checked(survey: Survey, surface_line: bool, offset_solved: bool) -> Survey:
    """The survey with the findings of all checks among its notes and warnings."""
    notes, warnings = list(survey.notes), list(survey.warnings)
    units, velocity = survey.units, survey.distances / survey.times
    median = float(np.median(velocity))
    near, steep = (
        survey.distances <= np.median(survey.distances),
        np.abs(survey.angles) > np.median(np.abs(survey.angles)),
    )
    trends = [
        f"{np.median(velocity[half]):.4g} for the {one} half and {np.median(velocity[~half]):.4g} "
        f"for the {other}"
        for half, one, other in (
            (near, "shorter", "longer"),
            (steep & (not surface_line), "steeper", "flatter"),
        )
        if half.any() and not half.all()
    ]
    notes.append(
        "; ".join(
            [
                f"Apparent velocity: {velocity.min():.4g} to {velocity.max():.4g} "
                f"{units.velocity}, median {median:.4g}",
                *trends,
            ]
        )
        + "."
    )
    if not is_plausible(median, units):
        fits = [f"units.time: {time}" for time in plausible_times(median, units.length)]
        fits += [
            f"units.length: {length}"
            for length in list(METRES)[:2]
            if is_plausible(median, Units(length, units.time))
        ]
        warnings.append(
            f"The apparent velocities, about {median:.3g} {units.velocity}, are implausible for "
            "seismic "
            f"or radar waves. The likely cause is the unit of time ({units.time}) or length "
            f"({units.length})."
            + (f" They would be plausible with {' or '.join(fits)}." if fits else "")
        )
    if (wild := np.flatnonzero(np.abs(np.log10(velocity / median)) > 1.7)).size:
        warnings.append(
            f"{survey.where(wild)}: the apparent velocity is over 50 times off the median. See "
            "data.select.velocity."
        )
    if (
        survey.coordinates == "depth"
        and survey.sensors[:, 1].max() <= 0 < -survey.sensors[:, 1].min()
    ):
        warnings.append(
            "All depths are negative. If they are heights, set data.coordinates: elevation."
        )
    if (
        lost := survey.set_aside.reason.isin(_USUAL_REASONS).sum()
    ) > 0.2 * survey.size and survey.periods is None:
        warnings.append(
            f"{lost:,} picks could not be used, against {survey.size:,} that could. Check the "
            "columns."
        )
    repeats, implied = repeat_error(survey)
    if repeats:
        notes.append(
            f"{repeats:,} picks are repeats or reciprocals of others. They imply a pick error of "
            f"{implied:.3g} {units.time}."
        )
    if (
        repeats >= 10
        and survey.errors is not None
        and implied > 2 * (stated := np.sqrt(np.mean(survey.errors**2)))
    ):
        warnings.append(
            f"Repeated and reciprocal picks imply an error of {implied:.3g} {units.time}, but "
            f"{stated:.3g} is stated."
        )
    offset, error, gain = _common_offset(survey, surface_line)
    if np.isfinite(error):
        notes.append(
            f"Time against distance points to a common offset of {offset:.3g} +- {error:.2g} "
            f"{units.time}."
        )
    if gain > 0.3 and abs(offset) > 5 * error and not (surface_line or offset_solved):
        warnings.append(
            f"A common time offset of {offset:.3g} {units.time} would cut the misfit of a constant "
            f"velocity by {gain:.0%}. If the trigger time is in doubt, set model.delays: [offset]."
        )
    return replace(survey, notes=tuple(notes), warnings=tuple(warnings))


def _common_offset(survey: Survey, surface_line: bool) -> tuple[float, float, float]:
    """The intercept of time against distance, its standard error, and the RMS that it saves.

    On a surface line only the shortest offsets count, which are direct waves.
    """
    used = survey.distances <= np.quantile(survey.distances, 0.1 if surface_line else 1)
    distance, time = survey.distances[used], survey.times[used]
    if time.size < 5 or np.ptp(distance) < 1e-3 * distance.max():
        return 0.0, np.inf, 0.0
    (slope, offset), covariance = np.polyfit(distance, time, 1, cov=True)
    through_zero = np.linalg.norm(time - distance * (distance @ time) / (distance @ distance))
    if through_zero < 1e-6 * np.linalg.norm(time):
        return 0.0, np.inf, 0.0
    gain = 1 - np.linalg.norm(time - slope * distance - offset) / through_zero
    return float(offset), float(np.sqrt(covariance[1, 1])), float(gain)
