"""The appraisal of runs that are not plain least squares, against dense formulas in slowness."""

import numpy as np
import pytest
from helpers import crosshole, dense_norm, flat
from numpy.testing import assert_allclose

import ttinv

NORM = {"smallness": {"alpha": 0.2}, "gradient": {"alpha_x": 3}}
STRONG = {"shapes": [{"polygon": [[2.5, 3], [6.25, 3], [6.25, 6], [2.5, 6]], "velocity": 3200}]}
POINT, CELL = [4, 4.5], 4 * 8 + 3
LOG = {"parameter": "log_slowness"}
CASES = {
    "log-slowness": crosshole(STRONG, regularization=NORM, model=LOG),
    "bent": crosshole(STRONG | {"bent": True}, regularization=NORM, rays={"kind": "bent"}),
    "errors too small": crosshole(regularization=NORM, data={"error": {"absolute": 2e-6}}),
    "huber": crosshole(
        regularization=NORM, solver={"misfit": "huber", "huber_threshold": 0.5, "beta": 500}
    ),
    "l1": crosshole(regularization=NORM, solver={"misfit": "l1", "beta": 500}),
    "blocky": crosshole(
        regularization={"smallness": {"alpha": 0.2}, "gradient": {"alpha_x": 3, "p": 1}}
    ),
    "bounds": crosshole(regularization=NORM, model={"bounds": {"min": 1990, "max": 2200}}),
}


def pick_weights(case, model):
    """The weights that make a square touch each robust misfit at the final residuals."""
    size = np.abs(model.residual / model.time_error).values
    if case == "huber":
        return np.minimum(1, 0.5 / size)
    return np.minimum(10, 1 / size) if case == "l1" else np.ones(size.size)


def blocky_weights(model, weights, parameter):
    """W with each face's row scaled so that its square touches the softened L1 norm."""
    faces = weights[96:]
    across = np.isclose(np.abs(faces).max(axis=1), np.sqrt(3 * 1 / 1.25))
    slope = np.sign(faces) @ parameter / np.where(across, 1.25, 1)
    factor = (((slope / model.typical_gradient) ** 2 + 0.05**2) / (1 + 0.05**2)) ** -0.5
    return np.vstack([weights[:96], np.sqrt(factor)[:, None] * faces])


def dense_posterior(case, result):
    """The covariance and R of slowness, from the normal equations in slowness itself."""
    model, matrix = result.model, result.matrix.toarray()
    slowness, reference = flat(model, "slowness"), 1 / flat(model, "reference_velocity")
    weights = dense_norm(model, 0.2, 3, 1)
    if case == "blocky":
        weights = blocky_weights(model, weights, slowness / reference - 1)
    weights = weights / (slowness if case in ("log-slowness", "bent") else reference)
    fit = matrix.T @ (matrix * (pick_weights(case, model) / model.time_error.values**2)[:, None])
    free = ~np.isin(flat(model, "velocity"), [1990, 2200])
    inverse = np.zeros((96, 96))
    inverse[np.ix_(free, free)] = np.linalg.inv(
        (fit + model.beta * weights.T @ weights)[np.ix_(free, free)]
    )
    return model.error_scale**2 * inverse, inverse @ fit


@pytest.fixture(scope="module", params=CASES)
def run(request):
    result = ttinv.invert(CASES[request.param])
    # Stored robust weights are those of the last step, a little before the final residuals.
    tolerance = 0.03 if request.param in ("huber", "l1") else 1e-6
    assert (result.model.error_scale > 5) == (request.param == "errors too small")
    return result, *dense_posterior(request.param, result), tolerance


def test_exact_maps(run):
    result, covariance, resolution, tolerance = run
    maps = ttinv.appraise(result, {"full_matrix": True, "points": [POINT]})
    std, within = np.sqrt(np.diag(covariance)), {"atol": tolerance * resolution.max()}
    assert_allclose(flat(maps, "slowness_std"), std, rtol=tolerance)
    assert_allclose(
        flat(maps, "velocity_std"), std * flat(result.model, "velocity") ** 2, rtol=tolerance
    )
    assert_allclose(maps.resolution_matrix, resolution, **within)
    assert_allclose(flat(maps, "resolution"), np.diag(resolution), **within)
    assert_allclose(flat(maps, "point_spread")[0], resolution[:, CELL], **within)
    assert_allclose(flat(maps, "averaging_kernel")[0], resolution[CELL], **within)


def test_stochastic_maps_and_samples(run):
    result, covariance, resolution, tolerance = run
    asked = {"resolution": "stochastic", "probes": 1024, "points": [POINT], "samples": 1024}
    maps, std = ttinv.appraise(result, asked), np.sqrt(np.diag(covariance))
    within = {"atol": max(tolerance, 1e-4) * resolution.max()}
    assert_allclose(flat(maps, "slowness_std"), std, rtol=0.1)
    assert_allclose(flat(maps, "point_spread")[0], resolution[:, CELL], **within)
    assert_allclose(flat(maps, "averaging_kernel")[0], resolution[CELL], **within)
    samples = flat(maps, "velocity_sample")
    if "bounds" in maps.linearised:
        assert_allclose([samples.min(), samples.max()], [1990, 2200])
    else:
        assert_allclose((1 / samples).std(axis=0), std, rtol=0.1)


def test_recovery_tests(run):
    result, covariance, resolution, tolerance = run
    bent, slowness = result.model.ray_kind == "bent", flat(result.model, "slowness")
    quiet = ttinv.appraise(
        result, {"checkerboard": {"sizes": 4, "amplitude": 0.01, "noise": False}}
    )
    expected = resolution @ (flat(quiet, "checkerboard_true")[0] * slowness) / slowness
    miss = np.linalg.norm(flat(quiet, "checkerboard_recovered")[0] - expected)
    # Some bent rays flip under any change.
    assert miss < (0.3 if bent else max(tolerance, 1e-4)) * np.linalg.norm(expected)
    if not bent and "pick_weight" not in result.model:
        noisy = ttinv.appraise(result, {"checkerboard": {"sizes": [4] * 20, "amplitude": 0.01}})
        scatter = (flat(noisy, "checkerboard_recovered") - expected) * slowness
        variance = np.diag(resolution @ covariance)
        assert np.mean(scatter**2) == pytest.approx(variance.mean(), rel=0.2)
