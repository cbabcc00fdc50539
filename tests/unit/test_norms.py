"""Each term against its integral, and each root against the inverse that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from ttinv import Mesh
from ttinv.config.model import Regularization
from ttinv.inversion.mappings import Linear
from ttinv.operators.covariance import Correlation, CovarianceNorm
from ttinv.preparation.norm import build_norm

UNEVEN = Mesh(np.cumsum(np.linspace(0.3, 1.5, 8)), np.cumsum(np.linspace(2, 0.4, 6)))
MESHES = {
    "uneven": UNEVEN,
    "cosines": Mesh(np.arange(151) * 0.5, np.arange(4) * 2.0),
    "regional": Mesh(np.arange(10, 50, 5), np.arange(40, 71, 6), "geographic", 10.0),
    "global": Mesh(np.arange(0, 361, 45), np.arange(-90, 91, 30), "geographic", 1.0),
}


def norm_on(mesh, weights=None, reference=None, **terms):
    ones = np.ones(mesh.size)
    parameter = Linear(ones if reference is None else reference)
    return build_norm(
        Regularization(**terms), mesh, ones if weights is None else weights, parameter
    )


def matrix_of(norm, size):
    return np.array(
        [norm.half_gradient(unit) - norm.half_gradient(0 * unit) for unit in np.eye(size)]
    )


def test_terms_approach_their_integrals_on_an_uneven_mesh():
    mesh = Mesh(np.pi * np.linspace(0, 1, 301) ** 1.2, np.linspace(0, np.pi, 201))
    wave, quarter = np.cos(2 * mesh.centres[:, 0]) * np.cos(mesh.centres[:, 1]), np.pi**2 / 4
    assert norm_on(mesh, smallness={"alpha": 3}).value(wave) == pytest.approx(3 * quarter, rel=1e-3)
    assert norm_on(mesh, gradient={"alpha_x": 2, "alpha_z": 5}).value(wave) == pytest.approx(
        (2 * 4 + 5) * quarter, rel=1e-3
    )
    assert norm_on(mesh, laplacian={"alpha": 1}).value(wave) == pytest.approx(
        25 * quarter, rel=0.03
    )


def test_terms_use_true_areas_and_distances_on_the_sphere():
    mesh = Mesh(np.arange(0, 361, 2), np.arange(-90, 91, 1), "geographic", 7.0)
    lon, lat = np.radians(mesh.centres).T
    harmonic, mean_square = np.cos(lat) ** 2 * np.sin(2 * lon), 4 / 15  # of degree 2
    assert mesh.areas.sum() == pytest.approx(4 * np.pi * 49)
    assert norm_on(mesh, gradient={"alpha_y": 1}).value(harmonic) == pytest.approx(
        6 * 4 * np.pi * mean_square, rel=1e-3
    )
    assert norm_on(mesh, laplacian={"alpha": 1}).value(harmonic) == pytest.approx(
        36 / 49 * 4 * np.pi * mean_square, rel=3e-3
    )


def test_a_linear_trend_costs_the_laplacian_nothing():
    assert norm_on(UNEVEN, laplacian={"alpha": 1}).value(UNEVEN.centres @ [3, -2]) < 1e-20


def test_an_interface_frees_a_jump_and_the_reference_can_be_left_out():
    step, flat = 1.0 * (UNEVEN.centres[:, 1] > 5), {"gradient": {"alpha_z": 1}}
    relaxed = norm_on(UNEVEN, interfaces=[{"line": [[0, 5], [99, 5]], "factor": 0.01}], **flat)
    assert relaxed.value(step) == pytest.approx(0.01 * norm_on(UNEVEN, **flat).value(step))
    absolute = norm_on(UNEVEN, reference=1 + step, gradient={"alpha_z": 1, "use_reference": False})
    assert absolute.value(-step) == 0 < absolute.value(0 * step)


@pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)
@pytest.mark.parametrize("holding", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        {"smallness": {"alpha": 0.3}},
        {"smallness": {"alpha": 0.3}, "gradient": {"alpha_x": 2, "alpha_z": 0.5}},
        {"gradient": {"alpha_x": 2, "alpha_z": 0.5}},
        {"gradient": {"alpha_x": 2, "alpha_z": 0}},
        {"smallness": {"alpha": 0.1}, "laplacian": {"alpha": 1}},
        {"covariance": {"model": "matern", "std": 0.2, "ranges": 1.5}},
    ],
)
def test_a_root_inverts_its_norm(mesh, holding, terms):
    rng, norm = np.random.default_rng(0), norm_on(mesh, **terms)
    held, values = holding & (rng.random(mesh.size) < 0.15), rng.normal(size=mesh.size)
    prior, free = norm.prior(held, values), ~held
    root, normal = (
        prior.root.apply(np.eye(prior.root.size)),
        matrix_of(norm, mesh.size)[free][:, free],
    )
    assert_allclose(prior.root.adjoint(np.eye(mesh.size)), root.T, atol=1e-9)
    assert_allclose(prior.root.variance(), np.sum(root**2, axis=1), rtol=1e-7, atol=1e-10)
    assert_allclose(normal @ root[free] @ root[free].T @ normal, normal, atol=1e-6 * normal.max())
    assert prior.root.null.shape[1] == free.sum() - np.linalg.matrix_rank(normal)
    assert_allclose(norm.half_gradient(prior.centre)[free], 0, atol=1e-6 * normal.max())
    assert_allclose(prior.centre[held], values[held])


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        ("exponential", lambda h: np.exp(-h)),
        ("gaussian", lambda h: np.exp(-(h**2))),
        ("matern", lambda h: (1 + np.sqrt(3) * h) * np.exp(-np.sqrt(3) * h)),
    ],
)
def test_a_covariance_on_a_large_even_mesh_is_applied_without_its_matrix(model, formula):
    mesh, cells, angle = (
        Mesh(np.arange(301.0), 0.5 * np.arange(271)),
        [0, 40_123, 80_999],
        np.radians(30),
    )
    norm = CovarianceNorm(mesh, Correlation(model, (20, 6), angle), np.full(mesh.size, 0.1))
    root = norm.prior(np.zeros(mesh.size, bool), np.zeros(mesh.size)).root
    turned = mesh.centres @ np.array(
        [[np.cos(angle) / 20, -np.sin(angle) / 6], [np.sin(angle) / 20, np.cos(angle) / 6]]
    )
    found = root.apply(root.adjoint(1.0 * (np.arange(mesh.size)[:, None] == cells)))
    assert_allclose(found, 0.01 * formula(cdist(turned, turned[cells])), atol=3e-6)
