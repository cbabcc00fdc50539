"""The linear problem of all epochs, and the boxes of its prior, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from ttinv.base.nodes import even_basis, grid_basis
from ttinv.models.epochs.boxes import Boxes, _runs
from ttinv.models.epochs.series import Design, Series, SeriesPrior

EPOCHS, RAYS, NODES, SENSORS = 4, 30, 12, 5
DURATIONS = np.array([0.3, 2.0, 0.7])


def series(missing=0.25, spread=1.0):
    """Rays that differ a little between the epochs, each of which lacks some."""
    rng = np.random.default_rng(0)
    epochs, rays = np.nonzero(rng.random((EPOCHS, RAYS)) >= missing)
    rays = np.unique(rays, return_inverse=True)[1]
    rows = rng.random((RAYS, NODES))[rays] + 0.1 * missing * rng.random((rays.size, NODES))
    jacobians = [sparse.csr_array(rows[epochs == epoch]) for epoch in range(EPOCHS)]
    sensors = sparse.csr_array(np.eye(SENSORS)[rays % SENSORS])
    boxes = Boxes((3, 4))
    step = boxes.covariance(rng.random(boxes.even_variances.shape))
    noise = 0.5 + spread * rng.random(rays.size)
    prior = SeriesPrior(step, 0.3 * np.eye(NODES), noise, np.linspace(0.1, 2, SENSORS), 0.8)
    return Series(Design(epochs, rays, DURATIONS, jacobians, sensors), prior)


def dense(series):
    """Return the Jacobian, and the covariances of the values and of the picks' errors."""
    design, prior = series.design, series.prior
    rows = [
        sparse.hstack([each, design.sensors[own]])
        for each, own in zip(design.jacobians, design.picks, strict=True)
    ]
    elapsed = np.append(0, np.cumsum(DURATIONS))
    weights = np.bincount(design.epochs, 1 / prior.noise)
    centring = np.eye(EPOCHS) - weights / weights.sum()
    walk = centring @ np.minimum.outer(elapsed, elapsed) @ centring.T
    no_sensors, no_nodes = np.zeros((SENSORS, SENSORS)), np.zeros((NODES, NODES))
    values = np.kron(walk, linalg.block_diag(prior.step, no_sensors))
    values += np.kron(np.ones_like(walk), linalg.block_diag(prior.mean, no_sensors))
    values += np.kron(np.eye(EPOCHS), linalg.block_diag(no_nodes, np.diag(prior.sensors)))
    errors = np.diag(prior.noise) + prior.shared * (design.rays[:, None] == design.rays)
    return sparse.block_diag(rows).toarray(), values, errors


def test_the_solution_and_its_draws_match_the_dense_posterior():
    untidy = series()
    jacobian, values, errors = dense(untidy)
    gain = values @ jacobian.T @ np.linalg.inv(jacobian @ values @ jacobian.T + errors)
    data = np.random.default_rng(1).normal(0, 3, (len(errors), 1))
    solved = untidy.values(untidy.solve(data, tolerance=1e-9))
    assert_allclose(solved.ravel(), (gain @ data).ravel(), atol=1e-6)
    draws = untidy.deviations(4000, np.random.default_rng(2)).reshape(len(values), -1)
    assert_allclose(draws.std(axis=1) ** 2, np.diag(values - gain @ jacobian @ values), rtol=0.1)


def test_the_slopes_of_tidy_repeats_have_the_expected_squares():
    tidy = series(missing=0, spread=0)
    jacobian, values, errors = dense(tidy)
    root = linalg.cholesky(jacobian @ values @ jacobian.T + errors, lower=True)
    total = np.zeros((NODES, NODES))
    for data in root.T[..., None]:
        unknowns = tidy.solve(data, tolerance=1e-9)
        slopes = tidy.step_gradients(unknowns, data - tidy.design.forward(tidy.values(unknowns)))
        total += slopes.T @ slopes
    assert_allclose(total, tidy.step_information(slice(None)), atol=1e-6)


def test_a_node_is_held_on_its_bound_while_the_others_take_over():
    free = series()
    true = np.zeros((EPOCHS, NODES + SENSORS, 1))
    true[2, 5] = 40
    data = free.design.forward(true)
    bounds = np.full((EPOCHS, NODES), np.nan)
    bounds[2, 5] = 10
    loose, held = (
        each.values(each.solve(data))[..., 0] for each in (free, replace(free, bounds=bounds))
    )
    assert loose[2, 5] - loose[0, 5] > 15 and held[2, 5] - held[0, 5] == pytest.approx(10, abs=0.2)
    cut = loose.copy()
    cut[2, 5] = loose[0, 5] + 10
    solved, clipped = (
        np.linalg.norm(data - free.design.forward(each[..., None])) for each in (held, cut)
    )
    assert solved < 0.7 * clipped


def test_sums_over_boxes_match_the_boxes_themselves():
    boxes = Boxes((5, 7), usual=2)
    patterns = np.kron(_runs(5)[0], _runs(7)[0])
    rng = np.random.default_rng(0)
    variances, matrix = rng.random(boxes.even_variances.shape), rng.random((35, 35))
    assert_allclose(boxes.covariance(variances), patterns.T * variances.ravel() @ patterns)
    assert_allclose(boxes.quadratic_forms(matrix).ravel(), np.diag(patterns @ matrix @ patterns.T))
    assert_allclose(np.diag(boxes.covariance(boxes.even_variances)), 4)


def test_the_grid_of_nodes_interpolates_a_plane_exactly():
    down, along = np.random.default_rng(0).random((2, 50))
    rows, columns = np.meshgrid(
        *(np.linspace(each.min(), each.max(), n) for each, n in ((down, 4), (along, 6))),
        indexing="ij",
    )
    matrix = grid_basis(even_basis(4, down), even_basis(6, along)).matrix
    assert_allclose(matrix @ (2 * rows - 3 * columns).ravel(), 2 * down - 3 * along, atol=1e-12)
