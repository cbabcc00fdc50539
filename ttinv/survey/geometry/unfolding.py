"""From sensors in three dimensions to one section that keeps their distances as well as any can.

What is still lost of a distance is taken out of its time, at the slope of time against distance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttinv.arrays import Array
from ttinv.errors import InputError
from ttinv.holes import hole_labels
from ttinv.survey.geometry.track import Track, straight_track, track_through
from ttinv.survey.picks import Survey

_STRAIGHT_ENOUGH = 0.004  # of a line's length: smaller wiggles are taken for its survey's errors
_BEND_COST = 1.5  # the factor by which a track with bends must keep distances better
_SHARPEST_TURN = 100.0  # degrees, beyond which panels lie over one another
_MOST_DISTORTION = 5.0  # times `off_plane`, by which a tenth of the distances may change
_ROUNDING = 1e-13  # of the track's length: smaller differences of x are round-off
_NEGLIGIBLE = 1e-7  # of the track's length: a sensor this near to the track is said to lie on it


class NotASectionError(InputError):
    """The sensors are spread in three dimensions, so that no section holds them."""


@dataclass(frozen=True)
class Unfolding:
    """A `track` on which x is the chainage less `origin`. `points` are (2, picks, 3), as read."""

    track: Track
    origin: float
    points: Array

    @cached_property
    def resolution(self) -> float:
        """The power of ten to which x is rounded, in the unit of length.

        It is a tiny share of the track's length, unless large map coordinates hold fewer digits.
        """
        round_off = 2 * np.finfo(float).eps * np.abs(self.track.corners).max()
        return float(10 ** np.ceil(np.log10(max(_ROUNDING * self.track.chainage[-1], round_off))))

    def place(self, points: Array) -> Array:
        """(..., 2) in the section, of (..., 3) points."""
        places, index = np.unique(_plan(points), return_inverse=True)
        decimals = -round(np.log10(self.resolution))
        x = np.round(self.track.locate(places)[0] - self.origin, decimals) + 0.0
        return np.stack([x[index].reshape(points.shape[:-1]), points[..., 2]], axis=-1)

    @property
    def distances(self) -> Array:
        return np.linalg.norm(self.points[1] - self.points[0], axis=1)

    @property
    def corners(self) -> Array:
        """(corners, 3): x, easting and northing."""
        return np.column_stack(
            [self.track.chainage - self.origin, self.track.corners.real, self.track.corners.imag]
        )


def _plan(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def unfold(points: Array, used: Array, off_plane: float, length: str) -> Unfolding | None:
    """For (2, picks, 3) `points`, of which the `used` decide. None if they lie along x already."""
    if not used.any() or not points[:, used, 1].any():
        return None
    sensors, ends = np.unique(points[:, used].reshape(-1, 3), axis=0, return_inverse=True)
    ends = ends.reshape(2, -1)
    places = _plan(sensors)
    if not np.ptp(places.imag):
        track = Track(places[0] + np.array([0, np.ptp(sensors, axis=0).max() or 1]))
        return Unfolding(track, -places[0].real, points)
    true = np.linalg.norm(sensors[ends[1]] - sensors[ends[0]], axis=1)

    def distortion(track: Track) -> Array:
        kept = np.hypot(
            *np.diff(np.array([track.locate(places)[0], sensors[:, 2]])[:, ends], axis=1)[:, 0]
        )
        return np.abs(kept[true > 0] / true[true > 0] - 1)

    def cost(track: Track) -> float:
        beside = track.locate(places)[1].mean() / track.chainage[-1]
        misfit = np.sum(distortion(track)) / true.size + 0.01 * beside
        return round(float(misfit), 9) * (_BEND_COST if track.corners.size > 2 else 1)

    def holds_them(track: Track) -> bool:
        along, beside = track.locate(places)
        near = beside.max() <= off_plane * np.ptp(along)
        if not near or track.corners.size == 2:
            return bool(near)
        changes = distortion(track)
        # A stretch along which no pick runs is no part of a section.
        first, last = np.sort(along[ends[:, true > 0][:, changes < off_plane / 2]], axis=0)
        middles = (track.chainage[1:] + track.chainage[:-1]) / 2
        picked = all(((first < middle) & (middle < last)).any() for middle in middles)
        distorted = np.mean(changes > _MOST_DISTORTION * off_plane) > 0.1
        return picked and not distorted and track.sharpest_turn <= _SHARPEST_TURN

    plane = straight_track(np.unique(places))
    tracks = [plane, *_tracks(sensors, ends, plane.chainage[-1])]
    if not (tracks := [track for track in tracks if holds_them(track)]):
        raise NotASectionError(
            f"The survey is 3-D: sensors lie up to {plane.locate(places)[1].max():.3g} {length} "
            "off the best vertical "
            f"plane, which is {plane.chainage[-1]:.3g} {length} wide, and no bent section holds "
            "them either. Select the picks of one plane with "
            "data.select.where, or raise data.off_plane."
        )
    track = min(tracks, key=cost)
    return Unfolding(track, float(track.locate(places)[0].min()), points)


def _tracks(sensors: Array, ends: Array, width: float) -> Iterator[Track]:
    """From hole to hole; and along the receivers or the sources, alone and with the holes."""
    places = _plan(sensors)
    labels = hole_labels(sensors)
    numbers = np.unique(labels[labels >= 0])
    member = labels == numbers[:, None]
    holes = np.array([complex(*np.median(sensors[each, :2], axis=0)) for each in member])
    if np.unique(holes).size > 1:
        between = (1.0 * member[:, ends[0]]) @ member[:, ends[1]].T
        yield track_through(holes, 1e-9 * width, between + between.T > 0)
    for chosen in (ends[1], ends[0], ends.ravel()):
        free = np.unique(places[chosen[labels[chosen] < 0]])
        for stations in (free, np.union1d(free, holes))[: 1 + bool(holes.size)]:
            if stations.size > 1:
                yield track_through(stations, _STRAIGHT_ENOUGH * width)


def corrected(survey: Survey, unfolding: Unfolding) -> Survey:
    """The survey of the picks in use with its times corrected, and what is left of the error."""
    assert survey.row is not None
    unfolding = replace(unfolding, points=unfolding.points[:, survey.row])
    survey = replace(survey, track=unfolding.corners)
    if not np.ptp(unfolding.points[..., 1]):
        return survey
    true = unfolding.distances
    stretch = np.log(survey.distances / true)
    slope, scatter = _trend(true, survey.times, np.log(true) + stretch / 2)
    kept = np.abs(survey.distances - true) <= np.maximum(1e-9 * true, 2 * unfolding.resolution)
    shift = np.where(kept, 0.0, np.expm1(slope * stretch)) * survey.times
    note = _description(unfolding, survey.units.length)
    middles = unfolding.track.at(
        (survey.sources[:, 0] + survey.receivers[:, 0]) / 2 + unfolding.origin
    )
    stray = np.abs(_plan(unfolding.points).mean(axis=0) - middles) / true
    if not shift.any() and stray.max() < 1e-6:
        return replace(survey, notes=(*survey.notes, note))
    # The ground beside the section may differ from that in it as much as one path from another.
    left = _rms(survey.times * scatter * np.minimum(np.hypot(stretch, stray), 1))
    time = survey.units.time
    errors = (
        "" if survey.errors is None else f", beside pick errors of {_rms(survey.errors):.2g} {time}"
    )
    note += (
        f" Times are corrected to the distances in the section, by up to {np.abs(shift).max():.3g} "
        f"{time}. The error that remains is about {left:.2g} {time}{errors}."
    )
    warnings = survey.warnings
    if left > (0.01 * np.median(survey.times) if survey.errors is None else _rms(survey.errors)):
        warnings += (
            f"Rays run beside the section, which leaves an error of about {left:.2g} "
            f"{time}{errors}. "
            "Leave out the picks across its bends with data.select, or allow for it in data.error.",
        )
    return replace(
        survey,
        times=survey.times + shift,
        correction=shift,
        notes=(*survey.notes, note),
        warnings=warnings,
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _trend(distances: Array, times: Array, at: Array) -> tuple[Array, float]:
    """The slope of ln(time) against ln(distance) `at` some of those, and the scatter about it."""
    x = np.log(distances)
    y = np.log(times)
    if (
        np.ptp(x) < np.log(5) or np.unique((x - x.min()).round(2)).size < 8
    ):  # too alike to show a curve
        return np.ones(x.size), float(np.std(y - x))
    curve = np.polynomial.Polynomial.fit(x, y, 3)
    return curve.deriv()(at.clip(x.min(), x.max())).clip(0.1, 1), float(np.std(y - curve(x)))


def _description(unfolding: Unfolding, length: str) -> str:
    track = unfolding.track
    start = track.at(np.array([unfolding.origin]))[0]
    worst = track.locate(np.unique(_plan(unfolding.points)))[1].max()
    worst = worst if worst > _NEGLIGIBLE * track.chainage[-1] else 0.0
    bends = track.corners.size - 2
    kind = "projected on to the vertical plane"
    if bends:
        kind = f"unfolded along a track with {bends} bend{'s' * (bends > 1)}"
    return (
        f"Positions are {kind} that runs from ({start.real:.10g}, {start.imag:.10g}), where x is "
        "0, at azimuth "
        f"{(90 - np.angle(track.headings[0], deg=True)) % 360:.2f} degrees. The worst distance "
        f"from it is {worst:.3g} {length}."
    )
