"""Kernels for rays in layers: the time along an arc, its derivatives, and shortest paths.

Within a layer a ray is the circular arc that a linear rise of velocity with depth gives, kept
between the layer's top and base. Its time is summed column by column through the true velocity,
so that what the arc's shape neglects, such as lateral change, errs only to second order.
"""

import math
from typing import NamedTuple

import numpy as np

from ttinv.arrays import Array
from ttinv.kernels import inner_kernel, kernel, vector_kernel

TOP, INSIDE, BASE = range(3)  # where in its layer an end of an arc lies
INTERCEPT, GRADIENT, APEX, DEPTH = range(4)  # the fields that a time is differentiated by
FAN = 32  # origins whose times are relaxed together
_EARLIER = 1 - 1e-10  # a new time must beat the old by this factor, so rounding breaks no tie
_FLATTEST = 4.0  # run over rise of an arc to the base: incidence up to 76 degrees


class LayeredMedium(NamedTuple):
    """Layers at the columns `x`, in which the velocity is `intercept + gradient * depth`.

    `ground` is the surface's level, counted downwards, and depths are below it. `tops` has a row
    more than there are layers. `apex` is how far above the ground the velocity would fall to 0,
    which is where the arcs have their centres. Velocity is clipped to `slowest` and `fastest`.
    """

    x: Array
    ground: Array
    tops: Array
    intercept: Array
    gradient: Array
    apex: Array
    slowest: float
    fastest: float


class Arcs(NamedTuple):
    """Each arc's layer; and for its left and right end the column, the place and the depth."""

    layer: Array
    column: Array
    place: Array
    depth: Array


@inner_kernel
def _mean_slowness(one: float, other: float) -> float:
    """Between two velocities with a linear change: `ln(other / one) / (other - one)`, by series."""
    inverse = 1 / (one + other)
    square = ((other - one) * inverse) ** 2
    return 2 * inverse * (1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square / 6))))


@inner_kernel
def _log_slope(one: float, other: float) -> float:
    """The derivative of `_mean_slowness` by `other`."""
    inverse = 1 / (one + other)
    ratio = (other - one) * inverse
    square = ratio**2
    series = 1 / 3 + square * (2 / 5 + square * (3 / 7 + square * 4 / 6))
    return 8 * one * inverse**3 * ratio * series - inverse * _mean_slowness(one, other)


@inner_kernel
def _end_depth(medium: LayeredMedium, arcs: Arcs, arc: int, end: int) -> float:
    if arcs.place[arc, end] == INSIDE:
        return arcs.depth[arc, end]
    return medium.tops[arcs.layer[arc] + arcs.place[arc, end] // BASE, arcs.column[arc, end]]


@vector_kernel
def _follow(medium: LayeredMedium, arcs: Arcs, arc: int, depth: Array, speed: Array) -> float:
    """The time along an arc. `depth` and `speed` get those of its vertices, two or more."""
    layer = arcs.layer[arc]
    first = arcs.column[arc, 0]
    last = arcs.column[arc, 1]
    left = _end_depth(medium, arcs, arc, 0)
    right = _end_depth(medium, arcs, arc, 1)
    x = medium.x[first : last + 1]
    ground = medium.ground[first : last + 1]
    intercept = medium.intercept[layer, first : last + 1]
    gradient = medium.gradient[layer, first : last + 1]
    slowest = medium.slowest
    fastest = medium.fastest
    if first == last:
        depth[0] = left
        depth[1] = right
        for end in range(2):
            speed[end] = min(max(intercept[0] + gradient[0] * depth[end], slowest), fastest)
        return abs(right - left) * _mean_slowness(speed[0], speed[1])
    top = medium.tops[layer, first : last + 1]
    base = medium.tops[layer + 1, first : last + 1]
    apex = medium.apex[layer, (first + last) // 2]
    start = x[0]
    span = x[last - first] - start
    slope = (ground[last - first] - ground[0]) / span
    stretch = (1 + slope**2) ** 2  # the circle stands on the slope
    level = ground[0] - apex
    square = (left + apex) ** 2
    growth = ((right + apex) ** 2 - square) / span
    for at in range(x.size):
        run = x[at] - start
        radial = math.sqrt(square + run * (growth + stretch * (span - run)))
        below = min(max(level + slope * run + radial - ground[at], top[at]), base[at])
        depth[at] = below
        speed[at] = min(max(intercept[at] + gradient[at] * below, slowest), fastest)
    time = 0.0
    for at in range(x.size - 1):
        rise = ground[at + 1] + depth[at + 1] - ground[at] - depth[at]
        length = math.sqrt((x[at + 1] - x[at]) ** 2 + rise**2)
        time += length * _mean_slowness(speed[at], speed[at + 1])
    return time


@inner_kernel
def _is_possible(medium: LayeredMedium, arcs: Arcs, arc: int) -> bool:
    """Whether buried ends lie in the arc's layer, and an arc to its base is steep enough."""
    layer = arcs.layer[arc]
    for end in range(2):
        column = arcs.column[arc, end]
        inside = medium.tops[layer, column] <= arcs.depth[arc, end] < medium.tops[layer + 1, column]
        if arcs.place[arc, end] == INSIDE and not inside:
            return False
    first = arcs.column[arc, 0]
    last = arcs.column[arc, 1]
    if max(arcs.place[arc, 0], arcs.place[arc, 1]) != BASE or last - first <= 2:
        return True
    rise = abs(_end_depth(medium, arcs, arc, 1) - _end_depth(medium, arcs, arc, 0))
    return medium.x[last] - medium.x[first] <= _FLATTEST * rise


@kernel
def arc_times(start: int, stop: int, medium: LayeredMedium, arcs: Arcs, times: Array) -> None:
    """Each arc's time; infinite if it cannot be part of a ray."""
    depth = np.empty(medium.x.size)
    speed = np.empty(medium.x.size)
    for arc in range(start, stop):
        possible = _is_possible(medium, arcs, arc)
        times[arc] = _follow(medium, arcs, arc, depth, speed) if possible else np.inf


@kernel
def relax(
    start: int, stop: int, moves: Array, costs: Array, times: Array, last_move: Array
) -> None:
    """One ordered pass of Bellman and Ford's method, for some fans of origins.

    A row of `moves` is a node, the next node, and the arc between them. `times` and `last_move`
    are (fans, nodes, FAN).
    """
    for fan in range(start, stop):
        reached = np.zeros(times.shape[1], np.bool_)
        for node in range(reached.size):
            for origin in range(times.shape[2]):
                reached[node] |= times[fan, node, origin] < np.inf
        for move in range(len(moves)):
            cost = costs[moves[move, 2]]
            if cost == np.inf or not reached[moves[move, 0]]:
                continue
            reached[moves[move, 1]] = True
            before = times[fan, moves[move, 0]]
            after = times[fan, moves[move, 1]]
            taken = last_move[fan, moves[move, 1]]
            for origin in range(before.size):
                arrival = before[origin] + cost
                better = arrival < _EARLIER * after[origin]
                taken[origin] = move if better else taken[origin]
                after[origin] = arrival if better else after[origin]


@kernel
def arc_details(
    medium: LayeredMedium, arcs: Arcs, chosen: Array, starts: Array
) -> tuple[Array, Array, Array, Array]:
    """The vertices of the `chosen` arcs, those of each from `starts` on.

    They are given as columns and depths. With each go three derivatives of the arc's time, and
    the places that these have in an array of (field, layer, column).
    """
    layers, count = medium.intercept.shape
    columns = np.empty(starts[-1], np.int32)
    depths = np.empty(starts[-1])
    places = np.zeros((starts[-1], 4), np.int32)
    slopes = np.zeros((starts[-1], 4))
    speed = np.empty(count)
    by_speed = np.empty(count)
    by_depth = np.empty(count)
    for index, arc in enumerate(chosen):
        row = starts[index]
        size = starts[index + 1] - row
        depth = depths[row : row + size]
        column = columns[row : row + size]
        layer = arcs.layer[arc]
        _follow(medium, arcs, arc, depth, speed)
        for at in range(size):
            column[at] = min(arcs.column[arc, 0] + at, arcs.column[arc, 1])
            by_speed[at] = by_depth[at] = 0.0
        for at in range(size - 1):
            run = medium.x[column[at + 1]] - medium.x[column[at]]
            rise = medium.ground[column[at + 1]] - medium.ground[column[at]]
            rise += depth[at + 1] - depth[at]
            length = math.sqrt(run**2 + rise**2)
            if run == 0 and arcs.place[arc, 0] != arcs.place[arc, 1]:  # also where it pinches out
                sine = 1.0 if arcs.place[arc, 1] > arcs.place[arc, 0] else -1.0
            else:
                sine = rise / max(length, 1e-300)
            pull = sine * _mean_slowness(speed[at], speed[at + 1])
            by_depth[at] -= pull
            by_depth[at + 1] += pull
            by_speed[at] += length * _log_slope(speed[at + 1], speed[at])
            by_speed[at + 1] += length * _log_slope(speed[at], speed[at + 1])

        for at in range(size):
            if not medium.slowest < speed[at] < medium.fastest:
                by_speed[at] = 0.0
            by_depth[at] += by_speed[at] * medium.gradient[layer, column[at]]
            for field in (INTERCEPT, GRADIENT):
                places[row + at, field] = (field * layers + layer) * count + column[at]
            slopes[row + at, INTERCEPT] = by_speed[at]
            slopes[row + at, GRADIENT] = by_speed[at] * depth[at]

        # A vertex moves with the boundary that it lies on, or else with the arc's ends and apex.
        middle = (column[0] + column[size - 1]) // 2
        apex = medium.apex[layer, middle]
        span = medium.x[column[size - 1]] - medium.x[column[0]]
        places[row, APEX] = (APEX * layers + layer) * count + middle
        for at in range(1, size - 1):
            on_base = depth[at] == medium.tops[layer + 1, column[at]]
            if on_base or depth[at] == medium.tops[layer, column[at]]:
                places[row + at, DEPTH] = (DEPTH * layers + layer + on_base) * count + column[at]
                slopes[row + at, DEPTH] = by_depth[at]
                continue
            share = (medium.x[column[at]] - medium.x[column[0]]) / span
            chord = (1 - share) * medium.ground[column[0]] + share * medium.ground[column[size - 1]]
            radial = depth[at] + apex + medium.ground[column[at]] - chord
            by_left = (1 - share) * (depth[0] + apex) / radial
            by_right = share * (depth[size - 1] + apex) / radial
            by_depth[0] += by_depth[at] * by_left
            by_depth[size - 1] += by_depth[at] * by_right
            slopes[row, APEX] += by_depth[at] * (by_left + by_right - 1)
        for end in range(2):
            at = end * (size - 1)
            if arcs.place[arc, end] != INSIDE:
                boundary = layer + arcs.place[arc, end] // BASE
                places[row + at, DEPTH] = (DEPTH * layers + boundary) * count + column[at]
                slopes[row + at, DEPTH] = by_depth[at]
    return columns, depths, places, slopes
