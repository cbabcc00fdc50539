"""Checks of the layout and of single stations, which need no model.

A station whose clock or position is wrong has times that all differ from its neighbours' in the
same sense. Geology seldom does that, as some neighbour shares it. The test is the project's own.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, unique_points
from ttinv.base.errors import first_few
from ttinv.base.robust import robust_std
from ttinv.base.units import time_text
from ttinv.geometry.coordinates import AXES
from ttinv.survey.picks import Survey

_LEAST_STATIONS = 10
_LEAST_SHARED = 4  # picks that a station and its neighbour must have to the same other ends
_SURE = 6.0  # times the usual difference between neighbours, and times the standard error
_LEAST_DELAY = 0.02  # of the median time; a smaller delay does no harm
_MOST_PAIRS = 2e7  # of stations and other ends, which are compared in a dense table
_BINS = 20  # of distance, for the usual time at each distance


def unreversed_warnings(survey: Survey) -> Iterator[str]:
    """Warn if the shots of a line, or else its receivers, stand in nearly one place."""
    spans = sorted(np.ptp(end[:, 0]) for end in (survey.sources, survey.receivers))
    if survey.is_line and spans[0] < spans[1] / 4:
        yield (
            "The line is not reversed, as no refractor is shot from both sides. A dip then gives "
            "the same times as another velocity, so depths away from the shot may be wrong by more "
            "than their intervals. Add a shot at the other end."
        )


def station_warnings(survey: Survey, solved: Sequence[str]) -> Iterator[str]:
    """Name any station whose picks are all early or all late, unless its delay is `solved` for.

    Under a line only the geophones are tested, because the ground allows for each shot's error.
    """
    sources, receivers = survey.sources, survey.receivers
    residual = _from_usual_times(survey)
    roles = {"receiver": (receivers, sources, residual)}
    if survey.coordinates in ("map", "geographic") and not {"source", "receiver"} <= set(solved):
        both = np.vstack([sources, receivers]), np.vstack([receivers, sources])
        roles = {"station": (*both, np.tile(residual, 2))}
    elif not survey.is_line:
        roles["source"] = sources, receivers, residual
    for role in (role for role in roles if role not in solved):
        points, delays = _odd_stations(survey, *roles[role])
        if not delays.size:
            continue
        first, second = AXES[survey.coordinates]
        found = (
            f"{first} {x:.7g}, {second} {z + 0.0:.7g} (about "
            f"{time_text(abs(delay), survey.units.time)} {'late' if delay > 0 else 'early'})"
            for (x, z), delay in zip(points, delays, strict=True)
        )
        cure = "[source, receiver]" if role == "station" else role
        yield (
            f"All picks differ alike from their neighbours' at the {role} at {first_few(found)}. "
            "The model puts that delay into the ground there. Check the clock and the position, or "
            f"set model.delays: {cure}."
        )


def _from_usual_times(survey: Survey) -> Array:
    """Return each time less the usual time at its distance."""
    distances = survey.distances
    bins = np.array_split(np.lexsort([survey.ranks, distances]), min(_BINS, survey.size // 8 + 1))
    middles = np.array([np.median(distances[each]) for each in bins])
    usual = np.array([np.median((survey.times / distances)[each]) for each in bins])
    return survey.times - distances * np.interp(distances, middles, usual)


def _odd_stations(survey: Survey, own: Array, other: Array, residual: Array) -> tuple[Array, Array]:
    """Return the positions among `own` that stand out from all neighbours, and by how much."""
    from scipy.spatial import KDTree

    (points, station), (ends, end) = unique_points(own), unique_points(other)
    if len(points) < _LEAST_STATIONS or len(points) * len(ends) > _MOST_PAIRS:
        return points[:0], np.zeros(0)
    sums, counts = (
        sparse.coo_array((each, (station, end))).toarray() for each in (residual, 0 * residual + 1)
    )
    table = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    count = 4 if survey.coordinates in ("map", "geographic") else 2
    medians, errors = np.full((2, count, len(points)), np.nan)
    for number, neighbours in enumerate(KDTree(points).query(points, count + 1)[1].T[1:]):
        differences = table - table[neighbours]
        shared = np.isfinite(differences).sum(axis=1)
        enough = shared >= _LEAST_SHARED
        medians[number, enough] = middle = np.nanmedian(differences[enough], axis=1)
        scatter = 1.5 * np.nanmedian(np.abs(differences[enough] - middle[:, None]), axis=1)
        errors[number, enough] = scatter / np.sqrt(shared[enough])
    if np.isfinite(medians).sum() < _LEAST_STATIONS:
        return points[:0], np.zeros(0)
    usual = robust_std(medians[np.isfinite(medians)])
    least = np.maximum(_SURE * np.maximum(usual, errors), _LEAST_DELAY * np.median(survey.times))
    odd = (medians > least).all(axis=0) | (medians < -least).all(axis=0)
    return points[odd], np.median(medians[:, odd], axis=0)
