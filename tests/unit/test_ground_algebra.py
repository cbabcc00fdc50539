"""The linear algebra of the ground's model, against dense matrices and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ttinv
from ttinv.linear.envelope import EnvelopeMatrix
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.linear.standard_form import StandardForm
from ttinv.models.ground.fields import Chain, depth_modes
from ttinv.models.ground.fitting import GroundLinearisation, first_estimate
from ttinv.models.ground.intercepts import LevelLayers
from ttinv.models.ground.line import Line
from ttinv.models.ground.normal_equations import Jacobian
from ttinv.models.ground.prior import Knowledge, Shape, ground_model
from ttinv.operators.basis import BasisNorm


@pytest.mark.parametrize(("block_width", "blocks"), [(4, 15), (7, 9), (60, 1)])
def test_an_envelope_factor_agrees_with_the_dense_matrix(block_width, blocks):
    rng = np.random.default_rng(0)
    groups = [first + np.array([0, 1, 3, 4, 6]) for first in range(0, 54, 3)]
    groups.append(np.array([5, 6, 30, 31, 50]))  # a few long rows
    prior = sparse.diags_array([-0.4, 1, -0.4], offsets=[-2, 0, 2], shape=(60, 60))
    squares = [rows.T @ rows for rows in rng.normal(size=(len(groups), 9, 5))]
    dense = prior.toarray()
    for indices, square in zip(groups, squares, strict=True):
        dense[np.ix_(indices, indices)] += square
    matrix = EnvelopeMatrix.zeros(np.argmax(dense != 0, axis=1), block_width)
    for indices, square in zip(groups, squares, strict=True):
        matrix.add_square(indices, square)
    factor = matrix.plus(prior).cholesky()
    inverse, root = np.linalg.inv(dense), factor.backward(np.eye(60))
    assert len(factor.blocks) == blocks
    assert_allclose(factor.solve(np.eye(60)), inverse, atol=1e-12)
    assert_allclose(root @ root.T, inverse, atol=1e-12)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(factor.inverse_product_diagonal(prior), np.diag(inverse @ prior))


def test_a_chain_and_the_depth_modes_have_their_stated_covariances():
    places = np.array([0, 0.1, 0.35, 0.4, 1])
    whitening = Chain("a", places, 0.3, 1, None).whitening.toarray()
    expected = np.exp(-np.abs(places[:, None] - places) / 0.3)
    assert_allclose(np.linalg.inv(whitening.T @ whitening), expected)
    rows = np.linspace(0, 3, 40)
    lags = np.sqrt(3) * np.abs(rows[:, None] - rows) / 0.5
    modes = depth_modes(rows, 0.5)
    assert_allclose(modes @ modes.T, (1 + lags) * np.exp(-lags), atol=0.08)


@pytest.mark.parametrize("held", [[], [2, 11]])
def test_a_basis_norm_is_the_gaussian_with_its_covariance(held):
    rng = np.random.default_rng(1)
    basis, whitening = rng.normal(size=(20, 5)), np.tril(rng.normal(size=(5, 5))) + 3 * np.eye(5)
    centre, values = rng.normal(size=(2, 20))
    norm = BasisNorm(sparse.csr_array(basis), sparse.csr_array(whitening), centre)
    covariance = basis @ np.linalg.solve(whitening.T @ whitening, basis.T) + 4e-6 * np.eye(20)
    assert_allclose(norm.half_gradient(values), np.linalg.solve(covariance, values - centre), 1e-6)
    prior = norm.prior(np.isin(np.arange(20), held), values)
    gain = covariance[:, held] @ np.linalg.inv(covariance[np.ix_(held, held)])
    root = prior.root.apply(np.eye(prior.root.size))
    assert_allclose(prior.centre, centre + gain @ (values - centre)[held], atol=1e-8)
    assert_allclose(root @ root.T, covariance - gain @ covariance[held], atol=5e-6)
    assert_allclose(prior.root.adjoint(np.eye(20)), root.T, atol=1e-12)
    assert_allclose(prior.root.variance(), np.sum(root**2, axis=1))


@pytest.fixture(scope="module")
def model():
    """Three layers under a hilly roll-along line, with every kind of delay that has a prior."""
    shots = np.arange(0, 241, 12.0).repeat(12)
    phones = shots + np.tile(np.arange(-27, 30, 5), 21)
    ends = [np.c_[x, 2 * np.sin(x / 20)] for x in (shots, phones)]
    survey = ttinv.Survey(*ends, np.abs(shots - phones) / 700, "depth", ttinv.Units("m", "s"))
    line = Line.of(survey, survey.sensors)
    layers = LevelLayers(np.array([0, 0.04, 0.12]), np.array([0.3, 0.7, 1.5]), 0.0)
    return ground_model(line, Shape(2), Knowledge(delays=("offset", "receiver")), layers)


def test_the_heights_of_a_long_line_are_those_of_the_whole_sum(model):
    line = model.line
    near = np.exp(-2 * np.subtract.outer(line.x, line.x) ** 2) * np.gradient(line.x)
    assert line.x[-1] > 9
    assert_allclose(line.heights, near @ line.ground / near.sum(axis=1) - line.ground, atol=1e-9)


@pytest.mark.parametrize("picks", [100, 700])
def test_a_long_basis_gives_the_variance_and_the_gram_matrix_of_the_dense_one(picks):
    rng = np.random.default_rng(4)
    basis = sparse.random_array((900, 600), density=0.005, rng=rng, format="csr")
    whitening = sparse.diags_array([1.0, -0.8], offsets=[0, -1], shape=(600, 600), format="csr")
    outside = np.diff(basis.indptr) == 0
    root = BasisNorm(basis, whitening, np.zeros(900)).prior(outside, np.zeros(900)).root
    dense = basis @ np.linalg.inv(whitening.toarray())
    assert_allclose(root.variance(), np.sum(dense**2, axis=1))
    rays = MatrixOperator(sparse.random_array((picks, 900), density=0.05, rng=rng))
    statics = sparse.csr_array(1.0 * (np.arange(picks)[:, None] % 7 == np.arange(7)))
    system = StandardForm(WeightedJacobian(rays, rng.random(picks), rng.random(900), statics), root)
    squares = np.linalg.svd(system.jacobian.dense() @ dense, compute_uv=False) ** 2
    assert_allclose(np.linalg.eigvalsh(system.gram_matrix())[::-1], squares, atol=1e-8)


def test_the_jacobian_is_the_derivative_of_the_times_along_fixed_rays(model):
    at, direction = 0.3 * np.random.default_rng(2).normal(size=(2, model.parameters.size))
    matrix = model.trace(at).matrix().astype(float)

    def times(parameters):
        return matrix @ model.slowness(parameters).ravel() + model.delay_matrix @ parameters

    slope = (times(at + 1e-5 * direction) - times(at - 1e-5 * direction)) / 2e-5
    found = Jacobian.of(model, at, model.trace(at).matrix()).forward(direction)
    assert_allclose(found, slope, atol=1e-5)


def test_the_basis_is_the_derivative_of_the_cells(model):
    at, direction = 0.3 * np.random.default_rng(3).normal(size=(2, model.parameters.size))
    x = np.linspace(0, model.line.x[-1], 50)
    points = model.line.points(x, np.linspace(0, 0.3, 40)[:, None] + 0 * x, 0.01)
    after, before = (
        model.blend(model.quantities(at + step * direction), points).values
        for step in (1e-6, -1e-6)
    )
    assert_allclose(model.basis(at, points) @ direction, (after - before) / 2e-6, atol=2e-4)


@pytest.mark.slow
def test_the_sparse_posterior_of_a_long_line_is_the_dense_one(model):
    estimate = first_estimate(model)
    linear = GroundLinearisation(
        estimate.with_hyperparameters(estimate.sizes, estimate.scales / 50)
    )
    jacobian = linear.jacobian.forward(np.eye(model.parameters.size))
    normal = jacobian.T @ (linear.estimate.weights[:, None] * jacobian)
    normal += (model.measurements[0].T @ model.measurements[0]).toarray()
    precision = normal + (estimate.whitening.T @ estimate.whitening).toarray()
    assert len(linear.factor.blocks) > 2
    assert linear.factor.log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])
    assert linear.determined.sum() == pytest.approx(
        np.trace(np.linalg.solve(precision, normal)), 1e-4
    )
