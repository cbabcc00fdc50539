"""Small problems with known answers, and random ones against dense formulas, on every backend."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import ttinv
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.krylov import GolubKahan
from ttinv.linear.products import MatrixOperator
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.operators.roots.root import diagonal_root
from ttinv.rays.blending import blended

EXACT = ["auto", "svd", "qr", "cgls", "lsqr"]
DAMPED = [*EXACT, "gram", "golub_kahan"]
CROSS = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
NEARLY_SINGULAR = [[1, 1], [2, 2.000001]]


@pytest.fixture(params=[np.array, sparse.csr_array], ids=["dense", "sparse"])
def matrix(request):
    return lambda rows: request.param(np.array(rows, dtype=float))


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.parametrize(
    ("rows", "data", "options", "model", "norm"),
    [
        ([[1, 2]], [2], {}, [0.4, 0.8], 0.8),
        ([[1, 2]], [1.96], {}, [0.392, 0.784], 0.76832),
        ([[1, 2]], [2], {"reference": [1, 1]}, [0.8, 0.6], 0.2),
        ([[1, 2]], [2], {"model_weights": [[-1, 1]]}, [2 / 3, 2 / 3], 0),
        ([[1, 1], [4, 2]], [100, 300], {}, [50, 50], 5000),
        ([[1, 1], [4, 4]], [100, 400], {}, [50, 50], 5000),
        ([[1, 1], [4, 4]], [100, 300], {}, [650 / 17, 650 / 17], 2 * (650 / 17) ** 2),
        (NEARLY_SINGULAR, [2, 4.000001], {}, [1, 1], 2),
        (NEARLY_SINGULAR, [2, 4], {}, [2, 0], 4),
        ([[3, 4.127], [1, 1.374]], [15.41, 5.147], {}, [13.6658, -6.2], 13.6658**2 + 6.2**2),
        (CROSS, [3, 3, 3, 3], {}, [1.5] * 4, 9),
    ],
)
def test_minimum_length_cases(backend, matrix, rows, data, options, model, norm):
    if "model_weights" in options:
        options = {"model_weights": matrix(options["model_weights"])}
    solution = ttinv.minimum_length(matrix(rows), data, backend=backend, **options)
    assert_allclose(solution.model, model, atol=1e-7)
    assert solution.model_norm == pytest.approx(norm, abs=1e-6)
    assert solution.converged


@pytest.mark.parametrize("backend", DAMPED)
def test_damping_tames_a_nearly_singular_system(backend, matrix):
    model = ttinv.regularized(matrix(NEARLY_SINGULAR), [2, 4], beta=1e-4, backend=backend).model
    assert_allclose(model, [0.999989601108, 0.999989999104], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("rows", "data", "rank", "consistent", "unique", "words"),
    [
        ([[1, 1], [4, 2]], [100, 300], 2, True, True, "is unique"),
        ([[1, 1], [4, 4]], [100, 300], 1, False, False, "contradictory"),
        ([[1, 1], [4, 4]], [100, 400], 1, True, False, "not unique"),
        (NEARLY_SINGULAR, [2, 4], 2, True, True, "8 digits"),
    ],
)
def test_diagnosis(matrix, rows, data, rank, consistent, unique, words):
    found = ttinv.diagnose(matrix(rows), data)
    assert (found.rank, found.consistent, found.unique) == (rank, consistent, unique)
    assert words in str(found)


def test_singular_values_of_a_nearly_singular_system():
    found = ttinv.diagnose(NEARLY_SINGULAR, [2, 4])
    assert_allclose(found.singular_values, [3.1623, 3.1623e-7], rtol=2e-5)
    assert found.condition_number == pytest.approx(1e7, rel=1e-4)
    assert_allclose(found.filter_factors(10.0), [0.5, 1e-14], rtol=1e-4)


@pytest.mark.parametrize("backend", EXACT)
def test_a_checkerboard_hides_from_rows_and_columns(backend):
    found = ttinv.diagnose(CROSS, [3] * 4)
    (null,) = found.null_vectors(3)
    assert found.rank == 3
    assert_allclose(null * np.sign(null[0]), [0.5, -0.5, -0.5, 0.5])
    assert_allclose(found.split([2, 1, 1, 2]), [[1.5] * 4, [0.5, -0.5, -0.5, 0.5]])
    resolution = ttinv.minimum_length(CROSS, [3] * 4, backend=backend).inverse(CROSS)
    assert_allclose(np.diag(resolution), 0.75)
    rows = sparse.csr_array(np.array(CROSS, float))
    assert_allclose(ttinv.minimum_length(rows, [3] * 4, backend=backend).inverse(rows), resolution)


def graded(rng, rows, columns, condition):
    left, right = (linalg.orth(rng.normal(size=(size, rows))) for size in (rows, columns))
    return left * np.geomspace(1, 1 / condition, rows) @ right.T, right


@pytest.mark.parametrize("backend", ["auto", "svd", "qr"])
def test_six_digits_survive_a_condition_number_of_1e8(backend):
    rng = np.random.default_rng(1)
    G, right = graded(rng, 20, 50, 1e8)
    truth = right @ rng.normal(size=20)
    model = ttinv.minimum_length(G, G @ truth, backend=backend).model
    squared = G.T @ np.linalg.solve(G @ G.T, G @ truth)
    assert (
        linalg.norm(model - truth) < 1e-6 * linalg.norm(truth) < 1e-3 * linalg.norm(squared - truth)
    )


@pytest.mark.parametrize("backend", ["gram", "golub_kahan"])
def test_fast_paths_give_way_where_damping_leaves_too_few_digits(backend):
    rng = np.random.default_rng(2)
    G, right = graded(rng, 12, 30, 1e8)
    data, beta = G @ right @ rng.normal(size=12), 1e-15
    stacked = np.vstack([G, beta**0.5 * np.eye(30)])
    expected = np.linalg.lstsq(stacked, np.append(data, np.zeros(30)))[0]
    squared = G.T @ np.linalg.solve(G @ G.T + beta * np.eye(12), data)
    model = ttinv.regularized(G, data, beta=beta, backend=backend).model
    assert linalg.norm(model - expected) < 1e-5 < linalg.norm(squared - expected) / 100


def random_problem(seed, picks, cells, rank, norm):
    rng = np.random.default_rng(seed)
    G = rng.normal(size=(picks, rank)) @ rng.normal(size=(rank, cells))
    weights = {
        "diagonal": np.diag(rng.uniform(0.5, 2, cells)),
        "flat": np.diff(np.eye(cells), axis=0),
        "smooth": np.diff(np.eye(cells), 2, axis=0),
        "few rows": rng.normal(size=(3, cells)),
    }[norm]
    return G, rng.normal(size=picks), rng.uniform(0.5, 2, picks), rng.normal(size=cells), weights


SHAPES = [(15, 40, 15), (15, 40, 9), (40, 15, 9), (40, 15, 15)]
NORMS = ["diagonal", "flat", "smooth", "few rows"]


@pytest.mark.parametrize("backend", EXACT)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("norm", NORMS)
def test_minimum_length_is_the_least_norm_among_the_best_fits(backend, matrix, shape, norm):
    G, data, errors, reference, W = random_problem(3, *shape, norm)
    best = np.linalg.pinv(G / errors[:, None], 1e-12) @ ((data - G @ reference) / errors)
    null = linalg.null_space(G, 1e-12)
    expected = reference + best - null @ np.linalg.pinv(W @ null, 1e-12) @ W @ best
    options = {"errors": errors, "reference": reference, "model_weights": matrix(W)}
    assert_allclose(
        ttinv.minimum_length(matrix(G), data, backend=backend, **options).model, expected, atol=1e-8
    )


@pytest.mark.parametrize("backend", DAMPED)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("norm", NORMS)
def test_regularized_solves_the_stacked_system(backend, matrix, shape, norm):
    G, data, errors, reference, W = random_problem(4, *shape, norm)
    inverse = (
        np.linalg.pinv(np.vstack([G / errors[:, None], 0.7**0.5 * W]), 1e-12)[:, : len(G)] / errors
    )
    options = {"errors": errors, "reference": reference, "model_weights": matrix(W)}
    solution = ttinv.regularized(matrix(G), data, beta=0.7, backend=backend, **options)
    assert_allclose(solution.model, reference + inverse @ (data - G @ reference), atol=1e-6)
    assert_allclose(solution.inverse(np.eye(len(G))[:, :4]), inverse[:, :4], atol=1e-6)


def blurred(picks=120, cells=80, noise=0.02):
    x = np.linspace(0, 1, cells)
    G = np.exp(-np.abs(np.linspace(0, 1, picks)[:, None] - x) / 0.1) / 8
    return G, G @ np.sin(7 * x) + np.random.default_rng(5).normal(0, noise, picks)


def scores_by_brute_force(rule, A, b, grid):
    picks, cells = A.shape
    models = [np.linalg.solve(A.T @ A + beta * np.eye(cells), A.T) for beta in grid]
    misfit = np.array([np.sum((A @ inverse @ b - b) ** 2) for inverse in models])
    if rule == "discrepancy":
        return np.abs(misfit - picks)
    if rule == "gcv":
        return misfit / np.array([picks - np.trace(A @ inverse) for inverse in models]) ** 2
    if rule == "evidence":
        spreads = [np.eye(picks) + A @ A.T / beta for beta in grid]
        return [
            picks * np.log(b @ np.linalg.solve(C, b)) + np.linalg.slogdet(C)[1] for C in spreads
        ]
    x, y = np.log(misfit), np.log([np.sum((inverse @ b) ** 2) for inverse in models])
    dx, dy = np.gradient(x), np.gradient(y)
    return -(dx * np.gradient(dy) - dy * np.gradient(dx)) / (dx**2 + dy**2) ** 1.5


@pytest.mark.parametrize("backend", DAMPED)
@pytest.mark.parametrize("rule", ["discrepancy", "gcv", "evidence", "lcurve"])
def test_rules_agree_with_brute_force(backend, rule):
    G, data = blurred()
    grid = np.geomspace(0.01, 1000, 300)
    expected = grid[np.argmin(scores_by_brute_force(rule, G / 0.02, data / 0.02, grid))]
    solution = ttinv.regularized(G, data, beta=rule, errors=0.02, backend=backend)
    estimated_trace = backend in ("cgls", "lsqr", "golub_kahan") and rule in ("gcv", "evidence")
    assert solution.beta == pytest.approx(expected, rel=0.25 if estimated_trace else 0.03)
    assert rule != "discrepancy" or solution.chi2 == pytest.approx(1, abs=1e-6)


def test_cross_validation_lands_near_gcv():
    G, data = blurred()
    folds, gcv = (
        ttinv.regularized(G, data, beta=rule).beta for rule in ("cross_validation", "gcv")
    )
    assert 1 / 3 < folds / gcv < 3


def test_truncation_by_rank_and_by_rule():
    G, data = blurred()
    left, values, rows = np.linalg.svd(G, full_matrices=False)
    assert_allclose(
        ttinv.truncated_svd(G, data, rank=6).model, rows[:6].T @ (left[:, :6].T @ data / values[:6])
    )
    chosen = ttinv.truncated_svd(G, data, rank="discrepancy", errors=0.02)
    assert chosen.chi2 <= 1 < ttinv.truncated_svd(G, data, rank=chosen.rank - 1, errors=0.02).chi2
    scores = [
        ttinv.truncated_svd(G, data, rank=rank).chi2 / (120 - rank) ** 2 for rank in range(1, 81)
    ]
    assert ttinv.truncated_svd(G, data, rank="gcv").rank == 1 + np.argmin(scores)


@pytest.mark.parametrize("backend", ["cgls", "lsqr", "golub_kahan"])
def test_an_iteration_limit_is_reported(backend):
    solution = ttinv.regularized(*blurred(), beta=1e-4, backend=backend, max_iterations=3)
    assert (solution.iterations, solution.converged) == (3, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"errors": [1, 0]}, r"errors\[1\]"),
        ({"reference": [1, 2, 3]}, "reference has shape"),
        ({"model_weights": np.eye(3)}, "3 columns"),
        ({"backend": "lsrq"}, "Did you mean 'lsqr'"),
        ({"beta": "gvc"}, "Did you mean 'gcv'"),
        ({"beta": -1}, "not negative"),
        ({"beta": "discrepancy", "errors": 100}, "out of reach"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.regularized(np.eye(2), [1, 2], **{"beta": 1, **options})


def test_a_krylov_basis_ends_where_the_rank_does():
    rng = np.random.default_rng(0)
    left, right = (linalg.orth(rng.normal(size=(size, 60))) for size in (300, 200))
    rows = left * np.geomspace(1, 1e-2, 60) @ right.T
    data = rng.normal(size=300)
    system = StandardForm(
        WeightedJacobian(MatrixOperator(rows), np.ones(300), np.ones(200)),
        diagonal_root(np.ones(200)),
    )
    backend = GolubKahan(system, Stopping(1e-3))
    run = backend._run(data[:, None])
    while run.extend():
        pass
    assert run.steps <= 61 and run.quadrature()[0][-1] == pytest.approx(1, rel=1e-5)
    found = backend.solve(data[:, None], Damping(1e-6)).values[:, 0]
    expected = np.linalg.solve(rows.T @ rows + 1e-6 * np.eye(200), rows.T @ data)
    assert linalg.norm(found - expected) < 5e-3 * linalg.norm(expected)


@pytest.mark.parametrize("width", [0, 1, 2, 3, 8, 16, 20])
def test_products_of_a_large_matrix_match_scipy(width):
    rng = np.random.default_rng(0)
    rows = sparse.random_array((3000, 900), density=0.5, rng=rng, format="csr")
    operator = MatrixOperator(rows)
    right, left = rng.random((900, width)), rng.random((3000, width))
    assert_allclose(operator.forward(right), rows @ right, 1e-13)
    assert_allclose(operator.adjoint(left), rows.T @ left, 1e-13)


@pytest.mark.parametrize("width", [1, 3, 20])
@pytest.mark.parametrize("shuffled", [False, True])
def test_products_in_strips_of_columns_match_scipy(width, shuffled, monkeypatch):
    monkeypatch.setattr("ttinv.linear.products._SHORTEST_RUN", 16)
    monkeypatch.setattr("ttinv.linear.products._STRIP_SIZE", 100)
    rng = np.random.default_rng(0)
    density = rng.random((300, 1)) ** 2  # from empty rows to full ones
    rows = sparse.csr_array(rng.random((300, 901)) * (rng.random((300, 901)) < density))
    if shuffled:
        rows = rows[:, rng.permutation(901)]
    assert rows.has_sorted_indices != shuffled
    operator = MatrixOperator(rows)
    right, left = rng.random((901, width)), rng.random((300, width))
    assert_allclose(operator.forward(right), rows @ right, 1e-13)
    assert_allclose(operator.adjoint(left), rows.T @ left, 1e-13)


def test_blending_matches_a_sum_without_its_weak_entries():
    rng = np.random.default_rng(0)
    parts = [sparse.random_array((900, 40), density=0.2, rng=rng, format="csr") for _ in range(3)]
    whole = (0.5 * parts[0] - 0.3 * parts[1] + 0.2 * parts[2]).toarray()
    scales = 10.0 ** rng.integers(-6, 6, 40)
    found = blended(
        [sparse.csr_array(part / scales) for part in parts], [0.5, -0.3, 0.2], scales, 0.1
    )
    rows = sparse.hstack(parts, format="csr")
    kept = np.abs(whole) > 0.1 * (rows.sum(axis=1) / np.diff(rows.indptr))[:, None]
    assert_allclose(found.toarray() * scales, whole * kept, atol=1e-15)
    assert found.nnz == kept.sum()
