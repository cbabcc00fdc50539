"""Detection of a time offset in every pick of a surface line, such as a recorder's pretrigger.

A direct wave takes no time to cover no distance, so a line t = t0 + s d through the picks at the
nearest receivers should have an intercept t0 of zero. A thin, slow top layer also leaves an
intercept, but that intercept varies along the line, whereas an error of the trigger is the same
everywhere. The test and its thresholds are the project's own.
"""

import numpy as np

from ttinv.base.arrays import Array, unique_points
from ttinv.base.robust import robust_std
from ttinv.base.units import time_text
from ttinv.survey.picks import Survey

_LEAST_PICKS = 6
_LEAST_SHARE = 0.1  # of the median time: a smaller offset is not reported
_OVER_SCATTER = 8.0  # the factor by which an offset exceeds the scatter of the nearest picks
_FASTER_BELOW = 1.3  # the rise of velocity with offset that shows the near picks to be direct waves
_SLOWEST_SOIL = 150.0  # m/s


def trigger_warnings(survey: Survey) -> list[str]:
    """Return a warning if the picks of a surface line seem to share a time offset."""
    if (offset := _trigger_offset(survey)) is None:
        return []
    size = time_text(float(f"{offset:.2g}"), survey.units.time)
    cause = "a pretrigger, and would show as a slow top layer" if offset > 0 else "a late trigger"
    return [
        f"Every time seems to include an offset of about {size}: the picks nearest to the shots "
        f"run back to that time, and not to zero. Such an offset comes from {cause}. Correct the "
        "times, or set model.delays: [offset] to solve for it."
    ]


def _trigger_offset(survey: Survey) -> float | None:
    """Return the time offset that all picks of a surface line seem to include, or else None.

    The offset is the intercept of a line through the picks nearest to the shots, or the median time
    at zero distance if such picks support that intercept. The offset must stand well clear of the
    scatter, and is not reported if a slow top layer could explain it.
    """
    least = _LEAST_SHARE * np.median(survey.times)
    near = _near_picks(survey)
    distances, times = survey.distances[near], survey.times[near]
    if times.size < _LEAST_PICKS or np.ptp(distances) < 0.2 * distances.max():
        return None
    line = np.polynomial.Polynomial.fit(distances, times, 1)
    intercept, slowness = float(line(0)), float(line.deriv()(0))
    if (at_shots := survey.zero_offset_times).size >= 3:
        measured = float(np.median(at_shots))
        agrees = least < measured < 1.5 * intercept
        if agrees and measured > _OVER_SCATTER * robust_std(at_shots - measured):
            return measured
    if abs(intercept) < max(least, _OVER_SCATTER * robust_std(times - line(distances))):
        return None
    if intercept < 0:  # no layering gives a negative intercept
        return intercept
    if intercept < slowness * distances.min():  # a layer half as fast could explain it
        return None
    # If the near picks are head waves from the last refractor, their intercept is the top layer's.
    far = survey.distances >= np.median(survey.distances)
    far_slowness = np.linalg.lstsq(np.vander(survey.distances[far], 2), survey.times[far])[0][0]
    top_velocity = distances.min() / line(distances.min()) / survey.units.factor("m/s")
    direct = slowness > _FASTER_BELOW * far_slowness or top_velocity < _SLOWEST_SOIL
    return intercept if direct else None


def _near_picks(survey: Survey) -> Array:
    """Return a mask of the picks at the three receivers, or so, that are nearest to a shot."""
    ends = (unique_points(end)[0] for end in (survey.receivers, survey.sources))
    steps = np.hypot(*np.diff(max(ends, key=len), axis=0).T)
    spacing = np.median(steps) if steps.size else 0.0
    return np.asarray(survey.distances <= survey.distances.min() + 2.25 * spacing)
