"""The shapes of ground as explanations of the picks, from whose draws the intervals come."""

import math

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import (
    LOG_SLOWNESS,
    Draws,
    Explanation,
    interval,
    weights_of,
    widened,
)
from ttinv.base.arrays import Array
from ttinv.base.kernels import map_in_threads, serial_blas
from ttinv.io.netcdf import Variables, end_variables
from ttinv.models.ground import interfaces
from ttinv.models.ground.choice import LineFits
from ttinv.models.ground.draws import drawn_parameters, with_fine_detail
from ttinv.models.ground.prior import Shape, shapes_with
from ttinv.models.run import StoredFit

_DRAWS = 48  # of a likely shape
_DRAWS_PER_ODDS = 400  # of an unlikely shape, whose draws then still weigh less than the others
_SHARES = 1 / 8, 3 / 8, 5 / 8, 7 / 8  # of a cell's height, at which the draws take turns to sample
_SAME_JUMP = 2 / 3  # the share of a jump of ln v that the same interface has in a shape with more
_MEASURES = {"interface_depth": interfaces.depths, "interface_width": interfaces.widths}


def shapes_to_try(run: StoredFit) -> list[Shape]:
    """Return the usual shapes of ground, and those with as many layers as the run's model has.

    There are none for a model with anisotropy, which one slowness does not describe.
    """
    if run.line_fits is None or not run.fit.problem.forward.has_one_slowness:
        return []
    shapes = run.line_fits.usual_shapes
    if "interface" in run.model.dims:
        shapes += shapes_with(run.model.sizes["interface"] + 1)
    return list(dict.fromkeys(shapes))


def ground_explanation(run: StoredFit, shape: Shape) -> Explanation:
    """Fit one `shape` of ground, and draw its cells and the interfaces that the run has too."""
    fits = run.line_fits
    assert fits is not None
    count = _draws_of(run, fits, shape)
    fit = fits.fit(shape)
    line, layout = fits.line, run.setup.layout
    with serial_blas():
        parameters = drawn_parameters(fit, count, run.random(f"ground {shape}"))
    rng = run.random(f"detail of ground {shape}")
    drawn = list(with_fine_detail(fit, parameters, fits.known.boreholes, shape, rng))
    points = [fits.cells(layout.mesh, layout.surface, share) for share in _SHARES]
    values = map_in_threads(
        lambda at: fit.model.blend(drawn[at], points[at % len(points)]).values, range(count)
    )
    draws = {LOG_SLOWNESS: -np.array(values) - np.log(line.frame.velocity)}
    if shape.interfaces and "interface_depth" in run.model:
        x = line.frame.along(layout.mesh.x)
        measured = {
            name: line.frame.length
            * np.array([line.at_columns(measure(line, each).T, x).T for each in drawn])
            for name, measure in _MEASURES.items()
        }
        pairs = _matches(
            run.model["interface_depth"].values, measured["interface_depth"].mean(axis=0)
        )
        has_more = len(pairs) < shape.interfaces
        if has_more and fits.repeats_a_simpler_shape(shape):
            pairs = []
        elif has_more:
            own_jumps, whole = interfaces.jumps(fit.estimate), run.model["interface_jump"].values
            pairs = [(a, b) for a, b in pairs if own_jumps[b] > whole[a] ** _SAME_JUMP]
        draws |= {
            f"{name} {stored}": each[:, own]
            for name, each in measured.items()
            for stored, own in pairs
        }
    return Explanation(draws, fit.score, fit.converged)


def _draws_of(run: StoredFit, fits: LineFits, shape: Shape) -> int:
    """Return the number of draws for a `shape`, which falls with its odds against the best shape.

    The depths of a run's interfaces may come from its own shape alone, however unlikely. If the run
    has interfaces, the odds are therefore those against that shape.
    """
    rival = fits.best(shapes_to_try(run))
    if run.ground and run.ground.has_layers:
        rival = run.ground.shape
    own, other = weights_of(np.array([fits.fit(each).score for each in (shape, rival)]))
    rounds = math.ceil(_DRAWS_PER_ODDS * own / other / len(_SHARES))
    return min(rounds * len(_SHARES), _DRAWS)


def _matches(stored: Array, own: Array) -> list[tuple[int, int]]:
    """Pair the interfaces of two models, given their depths as (interfaces, columns).

    With equally many, they pair in order. Otherwise two interfaces pair if each is the other's
    nearest.
    """
    if len(stored) == len(own):
        return [(number, number) for number in range(len(own))]
    apart = np.abs(stored[:, None] - own).mean(axis=2)
    return [
        (one, other)
        for one, other in enumerate(apart.argmin(axis=1))
        if apart[:, other].argmin() == one
    ]


def interface_intervals(run: StoredFit, draws: dict[str, Draws]) -> Variables:
    """Return the depth and the width of the run's interfaces, with their 90 % intervals.

    For a linear interval there are no `draws` yet, and the run's own shape of ground gives them.
    """
    count = run.model.sizes["interface"]
    if "interface_depth 0" not in draws:
        assert run.ground is not None
        own = ground_explanation(run, run.ground.shape).draws
        draws = {name: Draws(values, np.full(_DRAWS, 1 / _DRAWS)) for name, values in own.items()}
    variables: Variables = {}
    for name in filter(run.model.__contains__, _MEASURES):
        stored: xr.Variable = run.model[name].variable
        ends = np.stack([interval(*draws[f"{name} {number}"]) for number in range(count)], axis=1)
        variables |= {name: stored} | end_variables(
            name, stored, widened(ends, stored.values[None], False)
        )
    return variables
