"""Unfolding of sensors in three dimensions on to the vertical section that best keeps distances.

Each sensor moves to the nearest point of a straight or bent track, and x is the distance along that
track. A source-receiver distance d then becomes d', and the time t is corrected to

    t' = t (d' / d)^p,

where p = d ln(t) / d ln(d) is the local slope of the survey's travel-time curve. The method is the
project's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.survey.picks import Survey
from ttinv.survey.placing.holes import hole_labels
from ttinv.survey.placing.track import Track, straight_track, track_through

_STRAIGHT_ENOUGH = 0.004  # of a line's length: smaller wiggles are taken for surveying errors
_BEND_COST = 1.5  # the factor by which a track with bends must keep distances better
_SHARPEST_TURN = 100.0  # degrees; at a sharper turn, the parts of the section overlap
_MOST_DISTORTION = 5.0  # times `off_plane`: only a tenth of the distances may change by more
_ROUNDING = 1e-13  # of the track's length: smaller differences of x are round-off
_NEGLIGIBLE = 1e-7  # of the track's length: a sensor this near to the track is said to lie on it


class NotASectionError(InputError):
    """The sensors are spread in three dimensions, so that no section holds them."""


@dataclass(frozen=True)
class Unfolding:
    """A mapping from three dimensions to a section, in which x is chainage less `origin`.

    `points` are the (2, picks, 3) sources and receivers as read: easting, northing and the
    vertical.
    """

    track: Track
    origin: float
    points: Array

    @cached_property
    def resolution(self) -> float:
        """Return the power of ten to which x is rounded, in the unit of length.

        It is a tiny share of the track's length, unless large map coordinates hold fewer digits.
        """
        round_off = 2 * np.finfo(float).eps * np.abs(self.track.corners).max()
        return float(10 ** np.ceil(np.log10(max(_ROUNDING * self.track.chainage[-1], round_off))))

    def to_section(self, points: Array) -> Array:
        """Return the (..., 2) positions in the section, x and the vertical, of (..., 3) points."""
        places, index = np.unique(_map_positions(points), return_inverse=True)
        decimals = -round(np.log10(self.resolution))
        x = np.round(self.track.locate(places)[0] - self.origin, decimals) + 0.0
        return np.stack([x[index].reshape(points.shape[:-1]), points[..., 2]], axis=-1)

    @property
    def distances(self) -> Array:
        """Return each pick's true source-receiver distance in three dimensions."""
        return np.linalg.norm(self.points[1] - self.points[0], axis=1)

    @property
    def corners(self) -> Array:
        """Return the track's corners as a (corners, 3) array of section x, easting and northing."""
        corners = self.track.corners
        return np.column_stack([self.track.chainage - self.origin, corners.real, corners.imag])


def _map_positions(points: Array) -> Array:
    """Return easting + 1j * northing for (..., 3) points."""
    return points[..., 0] + 1j * points[..., 1]


def unfold(points: Array, used: Array, off_plane: float, unit: str) -> Unfolding | None:
    """Return the section that best holds the (2, picks, 3) sources and receivers in `points`.

    Only the picks in the mask `used` count. The result is None if their northings are all 0, so
    that they lie in a section already. Sensors may lie off the track by `off_plane` times its
    length, and if no straight or bent track is that close, a NotASectionError is raised. `unit` is
    the unit of length for its message.
    """
    if not used.any() or not points[:, used, 1].any():
        return None
    sensors, ends = np.unique(points[:, used].reshape(-1, 3), axis=0, return_inverse=True)
    ends = ends.reshape(2, -1)
    places = _map_positions(sensors)
    if not np.ptp(places.imag):
        track = Track(places[0] + np.array([0, np.ptp(sensors, axis=0).max() or 1]))
        return Unfolding(track, -places[0].real, points)
    true_distances = np.linalg.norm(sensors[ends[1]] - sensors[ends[0]], axis=1)
    apart = true_distances > 0

    def distortion(track: Track) -> Array:
        """Return the relative change that the track makes to each source-receiver distance."""
        section = np.array([track.locate(places)[0], sensors[:, 2]])
        unfolded = np.hypot(*(section[:, ends[1]] - section[:, ends[0]]))
        return np.abs(unfolded[apart] / true_distances[apart] - 1)

    def cost(track: Track) -> float:
        """Return the mean distortion, with penalties for sensors off the track and for bends."""
        beside = track.locate(places)[1].mean() / track.chainage[-1]
        misfit = np.sum(distortion(track)) / true_distances.size + 0.01 * beside
        return round(float(misfit), 9) * (_BEND_COST if track.corners.size > 2 else 1)

    def is_acceptable(track: Track) -> bool:
        """Return whether all sensors lie near the track, and any bends in it are justified.

        A bent track must have picks along each segment, keep most distances, and not turn sharply.
        """
        along, beside = track.locate(places)
        near = beside.max() <= off_plane * np.ptp(along)
        if not near or track.corners.size == 2:
            return bool(near)
        changes = distortion(track)
        # A stretch along which no pick runs is no part of a section.
        first, last = np.sort(along[ends[:, apart][:, changes < off_plane / 2]], axis=0)
        middles = (track.chainage[1:] + track.chainage[:-1]) / 2
        picked = all(((first < middle) & (middle < last)).any() for middle in middles)
        distorted = np.mean(changes > _MOST_DISTORTION * off_plane) > 0.1
        return picked and not distorted and track.sharpest_turn <= _SHARPEST_TURN

    plane = straight_track(np.unique(places))
    tracks = [plane, *_candidate_tracks(sensors, ends, plane.chainage[-1])]
    if not (tracks := [track for track in tracks if is_acceptable(track)]):
        raise NotASectionError(
            f"The survey is 3-D: sensors lie up to {plane.locate(places)[1].max():.3g} "
            f"{unit} off the best vertical plane, which is {plane.chainage[-1]:.3g} {unit} "
            "wide, and no bent section holds them either. Select the picks of one plane with "
            "data.select.where, or raise data.off_plane."
        )
    track = min(tracks, key=cost)
    return Unfolding(track, float(track.locate(places)[0].min()), points)


def _candidate_tracks(sensors: Array, ends: Array, width: float) -> Iterator[Track]:
    """Yield tracks that a bent section might follow, for (n, 3) distinct `sensors`.

    The first track runs from borehole to borehole. The others run along the receivers, the sources,
    or both, where those are outside the holes, first alone and then together with the holes. `ends`
    holds the (2, picks) indices of the sources and receivers. `width` is the survey's length, which
    scales the tolerances.
    """
    places = _map_positions(sensors)
    labels = hole_labels(sensors)
    numbers = np.unique(labels[labels >= 0])
    member = labels == numbers[:, None]
    holes = np.array([complex(*np.median(sensors[mask, :2], axis=0)) for mask in member])
    if np.unique(holes).size > 1:
        pick_counts = (1.0 * member[:, ends[0]]) @ member[:, ends[1]].T
        yield track_through(holes, 1e-9 * width, pick_counts + pick_counts.T > 0)
    for chosen in (ends[1], ends[0], ends.ravel()):
        free = np.unique(places[chosen[labels[chosen] < 0]])
        for stations in (free, np.union1d(free, holes)) if holes.size else (free,):
            if stations.size > 1:
                yield track_through(stations, _STRAIGHT_ENOUGH * width)


def correct_times(survey: Survey, unfolding: Unfolding) -> Survey:
    """Return the survey with its times scaled from the true distances to those in the section.

    The survey also gets the track, the corrections, and a note with an estimate of the error that
    remains because rays run beside the section. It gets a warning if that error exceeds the pick
    errors, or 1 % of the median time where no errors are stated.
    """
    assert survey.row is not None
    unfolding = replace(unfolding, points=unfolding.points[:, survey.row])
    survey = replace(survey, track=unfolding.corners)
    if not np.ptp(unfolding.points[..., 1]):
        return survey
    true_distances = unfolding.distances
    stretch = np.log(survey.distances / true_distances)
    slope, scatter = _log_slope(true_distances, survey.times, np.log(true_distances) + stretch / 2)
    tolerance = np.maximum(1e-9 * true_distances, 2 * unfolding.resolution)
    unchanged = np.abs(survey.distances - true_distances) <= tolerance
    shift = np.where(unchanged, 0.0, np.expm1(slope * stretch)) * survey.times
    note = _describe_section(unfolding, survey.units.length)
    middle_x = (survey.sources[:, 0] + survey.receivers[:, 0]) / 2
    middles = unfolding.track.at(middle_x + unfolding.origin)
    stray = np.abs(_map_positions(unfolding.points).mean(axis=0) - middles) / true_distances
    if not shift.any() and stray.max() < 1e-6:
        return replace(survey, notes=(*survey.notes, note))
    # The ground beside the section may differ from that in it as much as one path from another.
    remaining = _rms(survey.times * scatter * np.minimum(np.hypot(stretch, stray), 1))
    time = survey.units.time
    error = f"about {remaining:.2g} {time}"
    if survey.errors is not None:
        error += f", compared with pick errors of {_rms(survey.errors):.2g} {time}"
    note += (
        f" Times are corrected to the distances in the section, by up to {np.abs(shift).max():.3g} "
        f"{time}. The error that remains is {error}."
    )
    notes, warnings = (*survey.notes, note), survey.warnings
    noise = 0.01 * np.median(survey.times) if survey.errors is None else _rms(survey.errors)
    if remaining > noise:
        warnings += (
            f"Rays run beside the section, which leaves an error of {error}. Leave out the picks "
            "across its bends with data.select, or allow for it in data.error.",
        )
    times = survey.times + shift
    return replace(survey, times=times, correction=shift, notes=notes, warnings=warnings)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _log_slope(distances: Array, times: Array, log_distances: Array) -> tuple[Array, float]:
    """Return the slope of ln(time) against ln(distance) at `log_distances`, and the fit's scatter.

    The slope comes from a cubic fit, and is held between 0.1 and 1. If the `distances` are too
    alike to show a curve, the slope is 1, as for a constant velocity. The scatter is the standard
    deviation of ln(time) about the fit.
    """
    x = np.log(distances)
    y = np.log(times)
    if np.ptp(x) < np.log(5) or np.unique((x - x.min()).round(2)).size < 8:
        return np.ones(x.size), float(np.std(y - x))
    curve = np.polynomial.Polynomial.fit(x, y, 3)
    slopes = curve.deriv()(log_distances.clip(x.min(), x.max()))
    return slopes.clip(0.1, 1), float(np.std(y - curve(x)))


def _describe_section(unfolding: Unfolding, unit: str) -> str:
    """Return a note on the section's origin, azimuth and bends, and how far sensors lie from it."""
    track = unfolding.track
    start = track.at(np.array([unfolding.origin]))[0]
    worst = track.locate(np.unique(_map_positions(unfolding.points)))[1].max()
    worst = worst if worst > _NEGLIGIBLE * track.chainage[-1] else 0.0
    bends = track.corners.size - 2
    kind = "projected on to the vertical plane"
    if bends:
        kind = f"unfolded along a track with {bends} {'bends' if bends > 1 else 'bend'}"
    azimuth = (90 - np.angle(track.headings[0], deg=True)) % 360
    return (
        f"Positions are {kind} that runs from ({start.real:.10g}, {start.imag:.10g}), where x is "
        f"0, at azimuth {azimuth:.2f} degrees. The worst distance from it is {worst:.3g} {unit}."
    )
