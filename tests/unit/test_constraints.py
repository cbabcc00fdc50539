"""Bounds, equalities and correlated errors in the public solvers, against dense answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse

import ttinv

RNG = np.random.default_rng(3)
G, TRUE = RNG.normal(size=(14, 20)), RNG.uniform(0, 1, 20)
DATA = G @ TRUE + 0.1 * RNG.normal(size=14)
A = np.vstack([np.ones(20), np.arange(20) < 4])
B = A @ TRUE
COVARIANCE = 0.01 * 0.7 ** np.abs(np.subtract.outer(*[np.arange(14)] * 2))
WEIGHTS = {"identity": np.eye(20), "differences": np.diff(np.eye(20), axis=0)}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("backend", ["svd", "gram", "lsqr"])
@pytest.mark.parametrize("norm", WEIGHTS)
def test_equalities_and_a_covariance_meet_the_conditions_of_lagrange(norm, backend, form):
    W, precision = WEIGHTS[norm], np.linalg.inv(COVARIANCE)
    system = np.block([[G.T @ precision @ G + 3 * W.T @ W, A.T], [A, np.zeros((2, 2))]])
    expected = np.linalg.solve(
        system, np.append(G.T @ precision @ DATA + 3 * W.T @ W @ (0 * TRUE + 0.4), B)
    )
    found = ttinv.regularized(
        form(G),
        DATA,
        beta=3,
        reference=0.4,
        model_weights=form(W),
        backend=backend,
        constraints=(form(A), B),
        data_covariance=form(COVARIANCE),
    )
    assert_allclose(found.model, expected[:20], atol=1e-6)
    assert found.chi2 == pytest.approx(found.residual @ precision @ found.residual / 14)
    resolution = np.linalg.inv(system)[:20, :20] @ G.T @ precision @ G
    assert_allclose(found.inverse(G), resolution, atol=1e-5)


def test_the_shortest_model_that_meets_equalities():
    found = ttinv.minimum_length(G, DATA, constraints=(A, B), data_covariance=COVARIANCE)
    assert_allclose(found.model, np.linalg.pinv(np.vstack([G, A])) @ np.append(DATA, B), atol=1e-9)
    root = linalg.cholesky(np.linalg.inv(COVARIANCE))
    found = ttinv.minimum_length(G[:, :5], DATA, data_covariance=COVARIANCE)
    assert_allclose(found.model, np.linalg.lstsq(root @ G[:, :5], root @ DATA)[0])


@pytest.mark.parametrize("norm", WEIGHTS)
@pytest.mark.parametrize("equalities", [None, (A, B)])
def test_bounds_give_the_optimum_of_a_general_solver(norm, equalities):
    matrix, data = np.vstack([G, WEIGHTS[norm]]), np.append(DATA, 0 * WEIGHTS[norm][:, 0])
    expected = optimize.minimize(
        lambda m: np.sum((matrix @ m - data) ** 2),
        TRUE,
        method="SLSQP",
        bounds=[(0.3, 0.7)] * 20,
        constraints=[optimize.LinearConstraint(A, B, B)] if equalities else [],
        tol=1e-13,
    ).x
    found = ttinv.regularized(
        G, DATA, beta=1, model_weights=WEIGHTS[norm], bounds=(0.3, 0.7), constraints=equalities
    )
    assert np.isin(found.model, [0.3, 0.7]).sum() > 3
    assert_allclose(found.model, expected, atol=1e-5)


def test_the_discrepancy_principle_allows_for_bounds():
    found = ttinv.regularized(G, DATA, beta="discrepancy", errors=0.1, bounds=(0, None))
    assert found.chi2 == pytest.approx(1, abs=1e-6) and found.model.min() == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": (1, 0)}, "low must not exceed"),
        ({"bounds": (0, [1, 2])}, "1 or 20 values"),
        ({"bounds": (0, 1), "beta": 0}, "beta above 0"),
        ({"constraints": (A[[0, 0]], [1, 2])}, "no model meets"),
        ({"constraints": (A, B), "bounds": (0, 0.1)}, "within the bounds"),
        ({"data_covariance": -COVARIANCE}, "positive definite"),
        ({"data_covariance": np.triu(COVARIANCE)}, "symmetric"),
        ({"data_covariance": COVARIANCE, "errors": 1}, "not both"),
    ],
)
def test_what_cannot_be_solved_is_refused(arguments, words):
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.regularized(G, DATA, **{"beta": 1} | arguments)
