"""Slow bodies as an explanation of the picks, which opens the interval where rays avoid one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from ttinv.appraisal.intervals import LOG_SLOWNESS, Draws, Explanation, score_lead, weights_of
from ttinv.base.arrays import Array
from ttinv.base.kernels import serial_blas
from ttinv.inversion.problem import Fit
from ttinv.io.netcdf import Variables
from ttinv.linear import scores
from ttinv.mesh.boundaries import solid_cells
from ttinv.mesh.grid import Mesh
from ttinv.mesh.regions import resample
from ttinv.models.run import FittedRun, StoredFit
from ttinv.models.voids.fitting import LEAST_ANOMALY, BodyFit, CoarseSurvey, fit_bodies, fit_void
from ttinv.models.voids.prior import VOID
from ttinv.preparation.cells import clip_to_bounds, fixed_velocity
from ttinv.preparation.setup import Setup
from ttinv.rays.matrix import RAY_ERROR
from ttinv.rays.tracers import oriented_tracer
from ttinv.survey.placing.kind import Kind

_CELLS = 1500  # of the mesh on which the bodies are fitted
_LEAST_PICKS = 20
_MOST_PICKS = 1000
_DRAWS = 60
_LEAST_ODDS = 2.0  # of bodies against the smooth model; beds alone give lower odds by chance
_MOST_ODDS = 3.0  # the same, as the smooth model holds finer structure than the bodies do
_LARGEST_SURVEY = 2000.0  # metres; on a wider map, slow ground is not a void
_VOID_VELOCITY = "void_velocity"


def may_have_voids(setup: Setup) -> bool:
    """Return whether the rays of the survey pass through ground or a body from side to side."""
    survey = setup.survey
    is_local = survey.longer_side < _LARGEST_SURVEY * survey.units.factor("m")
    is_panel = survey.site.kind not in (Kind.LINE, Kind.SPHERE) and survey.periods is None
    return is_local and is_panel and setup.layout.kind != "matrix" and survey.size >= _LEAST_PICKS


def _has_slow_patch(run: FittedRun) -> bool:
    """Return whether any cells with rays are slow enough to be tried as a body."""
    crossed = (run.coverage[0] > 0) & np.isnan(fixed_velocity(run.setup))
    ratios = (run.fit.values["slowness"] / run.cells.reference)[crossed]
    return bool(ratios.size and ratios.max() > np.exp(LEAST_ANOMALY) * np.median(ratios))


def _known_log_slowness(run: FittedRun) -> tuple[Array, Array]:
    """Return ln(slowness) of the reference or of the fixed cells, and whether each cell is free."""
    fixed = fixed_velocity(run.setup)
    free = np.isnan(fixed)
    return np.log(np.where(free, run.cells.reference, 1 / fixed)), free


def _chosen_picks(run: FittedRun) -> Array:
    good = np.flatnonzero(run.fit.state.inliers)
    return good[np.argsort(run.setup.survey.ranks[good])][:: good.size // _MOST_PICKS + 1]


def _smooth_score(run: FittedRun, smooth: Fit, coarse: CoarseSurvey) -> float:
    """Return the score that the norm of the `smooth` fit earns for the picks of `coarse`."""
    picks, whole = _chosen_picks(run), smooth.tikhonov
    delays = run.fit.problem.times - run.fit.response.times - run.fit.residual
    tikhonov = replace(whole, data=whole.data - delays, known_prior=whole.prior).of_picks(picks)
    jacobian = replace(tikhonov.jacobian, weights=1 / coarse.errors, statics=None)
    spectrum = replace(tikhonov, jacobian=jacobian).spectrum(
        lambda known: scores.best_beta("evidence", known) > 1.3 * known.lowest
    )
    beta = np.array([scores.best_beta("evidence", spectrum)])
    # The score of the evidence is that of the likeliest noise, which may be below the least.
    ratio = min(spectrum.noise(beta)[0] / coarse.least_noise, 1) ** 2
    return float(scores.evidence(spectrum, beta)[0] + picks.size * (ratio - np.log(ratio)))


def _coarse_survey(run: FittedRun) -> CoarseSurvey:
    """Return the run's good picks on a coarse mesh, without any delays or anisotropy."""
    survey, layout, fit = run.setup.survey, run.setup.layout, run.fit
    own = layout.mesh
    spans = own.x_edges[[0, -1]], own.z_edges[[0, -1]]
    step = np.sqrt(np.ptp(spans[0]) * np.ptp(spans[1]) / _CELLS)
    x_edges, z_edges = (
        np.linspace(low, high, round((high - low) / step) + 2) for low, high in spans
    )
    mesh = Mesh(x_edges, z_edges, own.coordinates)
    picks = _chosen_picks(run)
    ends = survey.sources[picks], survey.receivers[picks]
    trace = oriented_tracer(mesh, survey.orientation, *ends, layout.boundary, nodes=2)
    times = (fit.response.rays.matrix @ fit.values["slowness"] + fit.residual)[picks]
    errors = np.hypot(fit.problem.errors[picks], RAY_ERROR * np.median(times))
    least_noise = 1.0 if survey.errors is not None else RAY_ERROR * np.median(times / errors)
    reference, free = _known_log_slowness(run)
    reference = resample(np.where(run.cells.active, reference, np.nan), own, mesh)
    free = (free & run.cells.active)[own.locate(mesh.centres)] & solid_cells(mesh, layout.boundary)
    return CoarseSurvey(mesh, trace, times, errors, least_noise, reference, free)


def _draws(
    run: FittedRun, coarse: CoarseSurvey, decay: BodyFit, voids: dict[int, BodyFit]
) -> dict[str, Array]:
    """Return draws of ln(slowness) in each cell, and of the velocity in any void (0 elsewhere).

    `voids` has, by the index of each slow body, the fit in which that body is a void. The body is
    a void in as many draws as the evidence of that fit suggests.
    """
    rng, mesh = run.random("voids"), run.grid.mesh
    reference, free = _known_log_slowness(run)
    points = coarse.points_of(mesh)
    odds = {n: weights_of(np.array([void.score, decay.score]))[0] for n, void in voids.items()}
    per_metre = run.setup.survey.units.factor("m/s")
    log_slowness, in_void = np.empty((_DRAWS, mesh.size)), np.zeros((_DRAWS, mesh.size), bool)
    for draw in range(_DRAWS):
        as_voids = [number for number, share in odds.items() if (draw + 0.5) / _DRAWS < share]
        model = (voids[as_voids[0]] if as_voids else decay).drawn(coarse, rng)
        values = reference + coarse.background.values(model.coefficients, mesh)
        empty = -np.log(per_metre * VOID.velocity_within(np.exp(-values) / per_metre))
        for number, body in enumerate(model.bodies):
            if number in as_voids:
                void = body if body.is_void else voids[number].drawn(coarse, rng).bodies[number]
                in_void[draw] |= free & (void.depth_inside(points) > 0)
            else:
                values += body.log_slowness(points, coarse.blur / 3)
        log_slowness[draw] = np.where(in_void[draw], empty, values)
    return {LOG_SLOWNESS: log_slowness, _VOID_VELOCITY: in_void * np.exp(-log_slowness)}


def slow_bodies(run: StoredFit, smooth_fit: Callable[[], Fit]) -> Explanation:
    """Return the slow bodies that explain the picks better than a smooth model, or else no draws.

    The score is relative to that of the better smooth model: the bodies' own background, or the
    cells of `smooth_fit`, which can hold what the background cannot, such as dipping beds.
    """
    if not _has_slow_patch(run):
        return Explanation({})
    coarse = _coarse_survey(run)
    with serial_blas():
        sound, decay = fit_bodies(coarse)
        slow = [number for number, body in enumerate(decay.bodies) if not body.is_fast]
        voids = {number: fit_void(coarse, decay, number) for number in slow}
    converged = all(each.converged for each in (sound, decay, *voids.values()))
    if not voids:
        return Explanation({})
    rival = min(sound.score, _smooth_score(run, smooth_fit(), coarse))
    lead = rival - min(each.score for each in (decay, *voids.values()))
    if lead < score_lead(_LEAST_ODDS):
        return Explanation({}, converged=converged)
    score = -min(lead, score_lead(_MOST_ODDS))
    return Explanation(_draws(run, coarse, decay, voids), score, converged)


def avoided_cells(run: StoredFit, maps: xr.Dataset, draws: dict[str, Draws]) -> Variables:
    """Return the mask `avoided`, if the interval of any cell reaches down to a void."""
    if _VOID_VELOCITY not in draws:
        return {}
    fastest = draws[_VOID_VELOCITY].values.max(axis=0)
    limit = 1.001 * np.where(fastest > 0, clip_to_bounds(run.setup, fastest), 0)
    avoided = maps["velocity_low"].values.ravel() <= limit
    about = "1 where first arrivals may go round the cell, so that velocity has only an upper limit"
    return {"avoided": run.grid.variable(avoided, about)} if avoided.any() else {}
