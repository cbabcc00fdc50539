"""Layers in an inversion, and as explanations in the interval of any surface line."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ttinv.appraisal.derived import DensePosterior
from ttinv.appraisal.explanations import inlier_chi2
from ttinv.appraisal.intervals import Draws, Explanation, gaussian_draws, interval
from ttinv.arrays import Array
from ttinv.features.feature import Feature
from ttinv.features.layers import fitting, messages
from ttinv.features.layers.cells import layers_of
from ttinv.features.layers.count import Candidate, evidence_score
from ttinv.inversion.space import Values
from ttinv.output.netcdf import Variables
from ttinv.preparation.plain import plain_setup
from ttinv.preparation.setup import Run, Setup

_DRAWS = 120


def _is_bent_line(setup: Setup) -> bool:
    return setup.layout.kind == "bent" and setup.survey.is_line


def _explanations(run: Run) -> dict[str, Callable[[Run], Explanation]]:
    """Return explanations with two and three layers, and with as many as the run itself has."""
    if not (_is_bent_line(run.setup) and run.fit.problem.forward.has_one_slowness):
        return {}
    counts = {count for count in (2, 3) if count >= fitting.fewest_layers(run.setup)}
    counts |= {Candidate(run.fit).layers} - {1}
    return {f"{count} layers": partial(_explanation, count) for count in sorted(counts)}


def _explanation(count: int, run: Run) -> Explanation:
    """Fit `count` layers, unless the run has that many, and draw from their posterior.

    Each draw is sampled at a random depth within the cells, as an interface can cross a cell.
    """
    candidate = Candidate(run.fit)
    if candidate.layers != count:
        candidate = fitting.fit_layers(plain_setup(run.setup), count)
    cells = candidate.cells
    assert cells is not None
    space = candidate.fit.problem.space
    rng = run.random("layers", count)
    heights = cells.mesh.metric.height[:, None]
    values = []
    for model in DensePosterior(candidate.fit).draws(_DRAWS, rng):
        depths = (cells.depths + heights * rng.uniform(-0.5, 0.5)).clip(min=0)
        drawn = space.values(model.clip(space.lower, space.upper))
        values.append(-np.log(cells.layers.velocity(drawn, cells.mesh.x, depths)).ravel())
    inliers = run.fit.state.inliers
    score = evidence_score(candidate, inliers)
    return Explanation(np.array(values), score, inlier_chi2(candidate.fit, inliers))


def _appraisal_variables(run: Run, _: Values) -> Variables:
    cells = layers_of(run.fit)
    return {"interface_depth": fitting.depth_variable(run.setup, cells, run.fit)} if cells else {}


def _intervals(run: Run, _variances: Values, _velocity: Draws) -> dict[str, Array]:
    if (cells := layers_of(run.fit)) is None:
        return {}
    depth = cells.interface_depths(run.fit.values)
    std = DensePosterior(run.fit).std(cells.interface_derivative(run.fit.values))
    return {
        "interface_depth": interval(gaussian_draws(depth, std.reshape(depth.shape)).clip(min=0))
    }


FEATURE = Feature(
    is_used=lambda setup: setup.config.model.layers is not None or _is_bent_line(setup),
    check=messages.check,
    solve=fitting.solve,
    restore=fitting.restore,
    model_variables=fitting.with_prior_stds,
    messages=messages.about_model,
    linearised=lambda run: "the layers" if layers_of(run.fit) else None,
    appraisal_variables=_appraisal_variables,
    explanations=_explanations,
    intervals=_intervals,
)
