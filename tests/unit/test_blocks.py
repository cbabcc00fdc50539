"""A model of two blocks against dense solutions; Taylor and dot tests of operators."""

import numpy as np
import pytest
from helpers import crosshole, dense_norm, flat, problem_of, taylor_orders
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import ttinv
from ttinv.inversion.gauss_newton import first_state
from ttinv.inversion.mappings import Linear
from ttinv.inversion.operator import Forward, Response
from ttinv.inversion.space import Block, ModelSpace
from ttinv.preparation.norm import build_norm
from ttinv.preparation.problem import added_block_bounds

NORM = {"smallness": {"alpha": 0.2}, "gradient": {"alpha_x": 3}}


def with_horizontal_slowness(setup, cells, slowness):
    """A forward operator with a second block: a slowness that only horizontal rays feel."""
    mesh = setup.layout.mesh
    mapping = Linear(reference=np.zeros(mesh.size), scale=cells.reference.mean())
    norm = build_norm(setup.config.regularization, mesh, cells.weights, mapping)
    names = "horizontal_slowness", "added horizontal slowness"
    block = Block(*names, slowness.unit, mapping, norm, *added_block_bounds(slowness))
    share = sparse.diags_array(np.cos(np.radians(setup.survey.angles)) ** 2)
    jacobian = sparse.hstack([cells.matrix, share @ cells.matrix], format="csr")

    def respond(values, known_rays):
        times = jacobian @ np.append(values["slowness"], values["horizontal_slowness"])
        return Response(times, jacobian, lambda: ttinv.Rays(cells.matrix))

    return Forward(ModelSpace((slowness, block)), respond, linear=True)


@pytest.fixture
def second_block(monkeypatch):
    monkeypatch.setattr("ttinv.models.cells.forward_of", with_horizontal_slowness)


def dense_system(result):
    """The weighted Jacobian by both blocks, the data, and W for both, all in slowness."""
    model, matrix = result.model, result.matrix.toarray()
    share = (10**2 / (10**2 + (model.source_z - model.receiver_z) ** 2)).values
    reference, errors = 1 / flat(model, "reference_velocity"), model.time_error.values
    weights = dense_norm(model, 0.2, 3, 1) / reference[0]
    return (
        np.hstack([matrix, share[:, None] * matrix]) / errors[:, None],
        (model.observed_time.values - matrix @ reference) / errors,
        linalg.block_diag(weights, weights),
    )


def test_a_further_block_is_solved_stored_appraised_and_drawn(second_block, tmp_path):
    ttinv.invert(crosshole(regularization=NORM)).save(tmp_path)
    result = ttinv.Result.open(tmp_path)
    model, (matrix, data, weights) = result.model, dense_system(result)
    covariance = np.linalg.inv(matrix.T @ matrix + model.beta * weights.T @ weights)
    expected, resolution = covariance @ matrix.T @ data, covariance @ matrix.T @ matrix
    assert_allclose(flat(model, "horizontal_slowness"), expected[96:], atol=1e-12)
    assert_allclose(flat(model, "slowness") - 1 / flat(model, "reference_velocity"), expected[:96])
    asked = {"points": [[4, 4.5]], "checkerboard": {"sizes": 4, "noise": False}, "samples": 400}
    maps, std = ttinv.appraise(result, asked | {"alternatives": 1}), np.sqrt(np.diag(covariance))
    assert_allclose(flat(maps, "slowness_std"), std[:96], rtol=1e-6)
    assert_allclose(flat(maps, "horizontal_slowness_std"), std[96:], rtol=1e-6)
    assert_allclose(flat(maps, "horizontal_slowness_resolution"), np.diag(resolution)[96:], 1e-6)
    assert_allclose(flat(maps, "point_spread")[0], resolution[:96, 35], atol=1e-9)
    assert_allclose(flat(maps, "horizontal_slowness_sample").std(axis=0), std[96:], rtol=0.15)
    assert maps.alternative_chi2.item() == pytest.approx(model.chi2)
    random = ttinv.appraise(result, {"resolution": "stochastic", "probes": 512})
    assert_allclose(flat(random, "horizontal_slowness_std"), std[96:], rtol=0.13)
    assert len(ttinv.plot(result)["model"].axes) == 3
    assert len(ttinv.plot(maps)["resolution"].axes) == 9


def test_blocks_go_with_bounds_reweighting_and_robust_misfits(second_block):
    config = crosshole(
        regularization={"gradient": {"p": 1}, "smallness": {}},
        model={"bounds": {"max": 2100}, "parameter": "log_slowness"},
        solver={"misfit": "huber"},
    )
    result = ttinv.invert(config)
    assert result.model.converged and result.model.velocity.max() == 2100
    assert result.model.typical_gradient != result.model.typical_gradient_1
    assert (ttinv.appraise(result).horizontal_slowness_std > 0).all()


@pytest.mark.parametrize("parameter", ["slowness", "log_slowness"])
def test_taylor_bent_rays(parameter):
    forward = problem_of(
        crosshole(rays={"kind": "bent", "nodes": 10}, model={"parameter": parameter})
    ).forward
    x, z = (along.ravel() for along in np.meshgrid(np.arange(8), np.arange(12)))
    model, direction = -0.03 * z, 0.3 * np.sin(x / 3) * np.cos(z / 4)
    assert taylor_orders(forward, model, direction).mean() > 1.6


def test_taylor_log_slowness_with_a_further_block(second_block):
    forward = problem_of(crosshole(model={"parameter": "log_slowness"})).forward
    model, direction = 0.1 * np.random.default_rng(0).normal(size=(2, 192))
    assert_allclose(taylor_orders(forward, model, direction), 2, atol=0.05)


@pytest.mark.parametrize("norm", [NORM, {"gradient": {}}, {"covariance": {"std": 9, "ranges": 2}}])
def test_dot_products_of_the_jacobian_and_the_standard_form(second_block, norm):
    problem = problem_of(crosshole(regularization=norm, model={"delays": "source"}))
    state, rng = first_state(problem), np.random.default_rng(0)
    tikhonov = problem.linearised(state, problem.forward(state.model))
    for operator in (tikhonov.jacobian, tikhonov.system):
        left, right = (rng.normal(size=(size, 3)) for size in operator.shape)
        assert_allclose(left.T @ operator.forward(right), operator.adjoint(left).T @ right)
