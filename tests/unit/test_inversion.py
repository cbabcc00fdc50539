"""Whole inversions from a config, against dense solutions and known truths."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    crosshole,
    dense_norm,
    dense_problem,
    from_file,
    pick_rows,
    table_text,
)
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse
from scipy.io import mmwrite
from scipy.spatial.distance import cdist

import ttinv

NORM = {"smallness": {"alpha": 0.2}, "gradient": {"alpha_x": 3, "alpha_z": 1}}


def stacked(result):
    matrix, data, found = dense_problem(result)
    weights = np.sqrt(result.model.beta) * dense_norm(result.model, 0.2, 3, 1)
    return np.vstack([matrix, weights]), np.append(data, np.zeros(len(weights))), found


def mistake(model):
    return float(np.abs(model.velocity - model.true_velocity).mean())


@pytest.mark.parametrize("backend", ["auto", "svd", "qr", "cgls", "lsqr", "gram", "golub_kahan"])
def test_the_objective_on_an_uneven_mesh(backend):
    mesh = {"z": {"edges": [0, 1, 3, 4, 4.5, 6, 9, 12]}}
    result = ttinv.invert(crosshole(mesh=mesh, regularization=NORM, solver={"backend": backend}))
    matrix, data, found = stacked(result)
    assert_allclose(found, np.linalg.lstsq(matrix, data)[0], atol=1e-6)
    assert result.model.chi2 == pytest.approx(1, abs=1e-4)
    assert (result.model.iterations > 0) == (backend in ("cgls", "lsqr", "golub_kahan"))


@pytest.mark.parametrize("backend", ["svd", "qr", "cgls", "lsqr"])
def test_the_flattest_of_the_best_fitting_models(backend):
    solver = {"kind": "minimum_length", "backend": backend}
    result = ttinv.invert(
        crosshole({"sources": 5, "receivers": 6}, regularization={"gradient": {}}, solver=solver)
    )
    (matrix, data, found), weights = dense_problem(result), dense_norm(result.model, 0, 1, 1)
    best, null = np.linalg.lstsq(matrix, data)[0], linalg.null_space(matrix)
    assert_allclose(
        found, best - null @ np.linalg.lstsq(weights @ null, weights @ best)[0], atol=1e-6
    )


def test_truncation_by_rank_and_by_rule():
    result = ttinv.invert(crosshole(solver={"kind": "truncated_svd", "rank": 20}))
    matrix, data, found = dense_problem(result)
    left, values, rows = np.linalg.svd(matrix)
    assert_allclose(found, rows[:20].T @ (left[:, :20].T @ data / values[:20]), atol=1e-9)
    chosen = ttinv.invert(crosshole(solver={"kind": "truncated_svd"})).model
    fewer = ttinv.invert(
        crosshole(solver={"kind": "truncated_svd", "rank": chosen.truncation_rank - 1})
    ).model
    assert chosen.chi2 <= 1 < fewer.chi2


@pytest.mark.parametrize("beta", [1e-3, 30, "auto"])
def test_bounds_and_fixed_regions_give_the_constrained_optimum(beta):
    fixed = [{"polygon": [[7.5, 9], [10, 9], [10, 12], [7.5, 12]], "velocity": 1999}]
    result = ttinv.invert(
        crosshole(
            regularization=NORM,
            model={"bounds": {"min": 1990, "max": 2260}, "fixed": fixed},
            solver={"beta": beta},
        )
    )
    model, (matrix, data, found) = result.model, stacked(result)
    known, reference = (
        ((model.z > 9) & (model.x > 7.5)).values.ravel(),
        model.reference_velocity.max().item(),
    )
    assert (model.velocity.values.ravel()[known] == 1999).all()
    assert (model.velocity.min(), model.velocity.max(), model.converged) == (1990, 2260, 1)
    limits = reference / 2260 - 1, reference / 1990 - 1
    expected = optimize.lsq_linear(
        matrix[:, ~known], data - matrix[:, known] @ found[known], limits, "bvls", tol=1e-14
    ).x
    assert_allclose(found[~known], expected, atol=1e-7)
    assert beta != "auto" or model.chi2 == pytest.approx(1, abs=1e-4)
    assert_allclose(result.matrix @ model.slowness.values.ravel(), model.predicted_time)
    assert (ttinv.appraise(result).velocity_std.values.ravel()[known] == 0).all()


def test_log_slowness_minimises_its_own_objective():
    result = ttinv.invert(crosshole(regularization=NORM, model={"parameter": "log_slowness"}))
    matrix, data, found = stacked(result)
    best = optimize.least_squares(
        lambda u: np.append(matrix[:144] @ np.expm1(u), matrix[144:] @ u) - data,
        0 * found,
        xtol=1e-12,
    ).x
    assert_allclose(np.log1p(found), best, atol=1e-5)
    assert result.model.chi2 == pytest.approx(1, abs=1e-4)


def test_a_prior_covariance_gives_the_kriging_estimate():
    prior = {"covariance": {"std": 100, "ranges": [5, 2], "dip": 30}}
    result = ttinv.invert(crosshole(regularization=prior, solver={"beta": 1}))
    (matrix, data, found), model = dense_problem(result), result.model
    turned = (model.x.values + 1j * model.z.values[:, None]).ravel() * np.exp(-1j * np.pi / 6)
    points = np.column_stack([turned.real / 5, turned.imag / 2])
    covariance = (100 / model.reference_velocity.max().item()) ** 2 * np.exp(-cdist(points, points))
    assert_allclose(
        found,
        covariance @ matrix.T @ np.linalg.solve(matrix @ covariance @ matrix.T + np.eye(144), data),
        atol=1e-8,
    )


@pytest.mark.parametrize(
    "norm",
    [
        {"gradient": {"p": 1}},
        {"gradient": {"p": 0}},
        {"smallness": {"alpha": 1, "p": 0}, "gradient": {"p": 1}},
    ],
)
def test_a_blocky_norm_recovers_a_block_better(norm):
    smooth, blocky = (
        ttinv.invert(crosshole(model={"reference": 2000}, regularization=each)).model
        for each in ({}, norm)
    )
    assert mistake(blocky) < 0.6 * mistake(smooth)
    assert blocky.converged and blocky.chi2 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("misfit", ["l1", "huber"])
@pytest.mark.parametrize("errors", [True, False])
def test_a_robust_misfit_survives_gross_outliers(misfit, errors):
    config = crosshole({"sources": 20, "receivers": 20})
    survey, rng = ttinv.read_survey(config), np.random.default_rng(0)
    bad = np.sort(rng.choice(400, 20, replace=False))
    times = survey.times.copy()
    times[bad] += rng.choice([-1, 1], 20) * rng.uniform(5e-4, 2e-3, 20)
    spoilt = replace(survey, times=times, errors=survey.errors if errors else None)
    clean, plain = (ttinv.invert(config, each).model for each in (survey, spoilt))
    robust = ttinv.invert(config | {"solver": {"misfit": misfit}}, spoilt).model
    assert mistake(robust) < 1.25 * mistake(clean) < mistake(plain)
    assert set(bad) <= set(np.flatnonzero(robust.outlier)) and robust.outlier.sum() < 25
    assert robust.converged and f"lines {bad[0] + 1}, " in robust.warnings


@pytest.mark.parametrize(("misfit", "corner", "steepness"), [("huber", 0.7, 1), ("l1", 0.1, 10)])
def test_a_robust_model_minimises_its_own_objective(misfit, corner, steepness):
    """L1 is twice the residual's size, rounded off within a tenth of an error."""
    solver = {"misfit": misfit, "huber_threshold": 0.7, "beta": 500}
    matrix, data, found = stacked(ttinv.invert(crosshole(regularization=NORM, solver=solver)))
    factor = np.where(np.arange(len(data)) < 144, steepness, 1)

    def objective(u):
        residual = matrix @ u - data
        slope = np.append(residual[:144].clip(-corner, corner), residual[144:])
        return (factor * slope) @ (2 * residual - slope), 2 * matrix.T @ (factor * slope)

    best = optimize.minimize(objective, found, jac=True, options={"gtol": 1e-8}).x
    assert np.linalg.norm(found - best) < (5e-3 if misfit == "huber" else 0.015) * np.linalg.norm(
        best
    )


def test_l1_on_one_cell_gives_the_median():
    times = 1 + 0.01 * np.array([-0.6, -0.3, 0, 0.9, 1.2])
    ends = np.array([[0, 0.5]] * 5), np.array([[1, 0.5]] * 5)
    survey = ttinv.Survey(*ends, times, "map", ttinv.Units("km", "s"), np.full(5, 0.01))
    mesh = {axis: {"edges": [0, 1]} for axis in "xy"}
    model = ttinv.invert({"mesh": mesh, "solver": {"misfit": "l1", "beta": 1e-6}}, survey).model
    assert model.slowness.item() == pytest.approx(1, abs=1e-4)


def test_a_blocky_model_minimises_the_softened_l1_norm():
    norm = {"smallness": {"alpha": 0.2, "p": 1}}
    result = ttinv.invert(crosshole(regularization=norm, solver={"beta": 3000}))
    smooth = ttinv.invert(
        crosshole(regularization={"smallness": {"alpha": 0.2}}, solver={"beta": 3000})
    )
    matrix, data, found = dense_problem(result)
    scale = np.sqrt(np.mean(dense_problem(smooth)[2] ** 2))
    weight = 3000 * 0.2 * 1.25 * 2 * scale * np.hypot(1, 0.05)

    def objective(u):
        residual, size = matrix @ u - data, np.hypot(u, 0.05 * scale)
        return (
            residual @ residual + weight * size.sum(),
            2 * matrix.T @ residual + weight * u / size,
        )

    # The valley is nearly flat along the rays, so objectives are compared and not models.
    least = optimize.minimize(objective, found, jac=True, options={"gtol": 1e-8}).fun
    assert objective(found)[0] - least < 0.002 * (objective(dense_problem(smooth)[2])[0] - least)


def test_delays_are_solved_for_with_the_model():
    config = crosshole(regularization=NORM, solver={"beta": 300})
    survey = ttinv.read_survey(config)
    shifted = replace(survey, times=survey.times + 1e-3)
    assert "model.delays" in ttinv.invert(config, shifted).model.warnings
    before, after = (
        ttinv.invert(config | {"model": {"delays": "offset"}}, each).model
        for each in (survey, shifted)
    )
    assert after.time_offset - before.time_offset == pytest.approx(1e-3)
    assert_allclose(after.velocity, before.velocity)
    result = ttinv.invert(config | {"model": {"delays": ["source", "receiver"]}}, shifted)
    (matrix, data, found), model = stacked(result), result.model
    marks = np.zeros((len(data), 24))
    marks[:144] = (
        np.hstack([np.kron(np.eye(12), np.ones((12, 1))), np.tile(np.eye(12), (12, 1))]) / 2e-5
    )
    expected = np.linalg.lstsq(np.hstack([matrix, 1e-3 * marks]), data)[0]
    assert_allclose(found, expected[:96], atol=1e-8)
    assert_allclose(
        model.source_delay + model.receiver_delay, 2e-8 * marks[:144] @ expected[96:], atol=1e-10
    )


def test_the_estimated_noise_allows_for_the_parameters_that_were_fitted():
    config = crosshole(regularization=NORM, solver={"beta": "evidence"})
    result = ttinv.invert(config, replace(ttinv.read_survey(config), errors=None))
    matrix = stacked(result)[0]
    fitted = np.trace(matrix[:144] @ np.linalg.pinv(matrix)[:, :144])
    assert result.model.chi2 == pytest.approx(1 - fitted / 144, rel=1e-6)


def test_repeated_picks_leave_a_fold_together():
    """Copies that stayed behind would predict the left-out picks, and favour a rough model."""
    config = crosshole(regularization=NORM, solver={"beta": "cross_validation"})
    survey = ttinv.read_survey(config)
    copies = survey.subset(np.tile(np.arange(144), 4))
    once, often = (
        ttinv.invert(config, each).model
        for each in (survey, replace(copies, errors=2 * copies.errors))
    )
    assert often.beta == pytest.approx(once.beta, rel=0.02)


def test_the_noise_level_is_estimated_when_no_errors_are_given():
    config = crosshole(
        {"sources": 25, "receivers": 25}, regularization={"smallness": True, "gradient": True}
    )
    model = ttinv.invert(config, replace(ttinv.read_survey(config), errors=None)).model
    assert_allclose(model.time_error, 2e-5, rtol=0.12)
    assert model.errors_estimated and "noise level was estimated" in model.notes
    again = crosshole(
        {"sources": 25, "receivers": 25},
        data={"error": {"absolute": model.time_error[0].item()}},
        solver={"beta": model.beta},
    )
    assert_allclose(ttinv.invert(again).model.velocity, model.velocity, rtol=1e-7)


@pytest.mark.parametrize(("error", "why"), [(2e-7, "fits that well"), (2e-3, "already fits")])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"mesh": {"x": {"step": 0.3125}, "z": {"step": 0.25}}},
        {"model": {"bounds": {"min": 1500, "max": 3000}}},
    ],
)
def test_an_unreachable_chi2_is_reported_with_what_was_done(error, why, more):
    model = ttinv.invert(
        crosshole({"sources": 21, "receivers": 21}, data={"error": {"absolute": error}}, **more)
    ).model
    assert "chi2 = 1 is out of reach" in model.warnings and why in model.warnings
    assert (
        model.evidence_error_scale * error == pytest.approx(2e-5, rel=0.3) and mistake(model) < 40
    )
    assert model.error_scale == pytest.approx(
        max(2e-5 / error, 1), rel=0.3
    )  # never below what was stated


@pytest.mark.parametrize(
    "solver",
    [
        {"backend": "lsqr", "beta": 1, "max_iterations": 3},
        {"backend": "golub_kahan", "max_iterations": 3},
        {"misfit": "l1", "max_steps": 2},
    ],
)
def test_a_limit_that_is_reached_is_not_called_converged(solver):
    model = ttinv.invert(crosshole(solver=solver)).model
    assert model.converged == 0 and "Not converged" in model.warnings


def test_almost_no_damping_is_warned_of_and_bounds_still_hold():
    config = crosshole({"noise": {"absolute": 3e-4}}, solver={"beta": 1e-7})
    model = ttinv.invert(config).model
    assert (
        f"{int((model.slowness <= 0).sum())} cells have a non-positive slowness" in model.warnings
    )
    for bounds in ({"min": 1000, "max": 4000}, {"min": 1000}, {"max": 4000}):
        held = ttinv.invert(config | {"model": {"bounds": bounds}}).model
        assert (
            held.converged
            and bounds.get("min", 0) <= held.velocity.min()
            and held.velocity.max() <= bounds.get("max", np.inf)
        )


def test_a_change_of_units_or_origin_gives_the_same_model(write):
    rows = pick_rows()
    plain = ttinv.invert(from_file(write(table_text(rows)), mesh={"cell_size": 1})).model
    scaled = from_file(
        write(table_text(rows * ([1e-3] * 4 + [1e3] * 2))),
        mesh={"cell_size": 1e-3},
        units={"length": "km", "time": "ms"},
    )
    other = ttinv.invert(scaled).model
    assert_allclose(other.velocity * 1e6, plain.velocity, rtol=1e-7)
    assert other.beta == pytest.approx(plain.beta, rel=1e-6)
    moved = from_file(
        write(table_text(rows + np.array([5e5, 5e6, 5e5, 5e6, 0, 0]))), mesh={"cell_size": 1}
    )
    assert_allclose(ttinv.invert(moved).model.velocity, plain.velocity, rtol=1e-7)


def test_references_from_a_gradient_and_from_a_model_on_another_mesh(tmp_path):
    first = ttinv.invert(
        crosshole(model={"reference": {"top": 1000, "bottom": 3400}}, solver={"beta": 1e20})
    )
    assert_allclose(first.model.velocity[:, 0], 1000 + 200 * first.model.z, rtol=1e-8)
    first.save(tmp_path)
    made = {"box": [[0, -0.012], [0.01, 0]], "velocity": 2, "shapes": []}
    config = crosshole(
        made,
        units={"length": "km"},
        data={"coordinates": "elevation"},
        mesh=None,
        model={"reference": {"file": str(tmp_path / "model.nc")}},
    )
    inner = ttinv.invert(config).model.sel(z=slice(-0.011, -0.001))
    assert_allclose(inner.reference_velocity[:, 3], 1 - 200 * inner.z, rtol=0.01)


def test_cell_weights_hold_the_cells_that_they_favour(write):
    weights = write("x z weight\n1 6 1000\n9 6 1\n", "weights.txt")
    plain, left, deep, covered = (
        ttinv.invert(
            crosshole(regularization={"smallness": {}, "weights": each}, solver={"beta": 1e5})
        ).model
        for each in ({}, {"file": str(weights)}, {"depth": 2}, {"coverage": 1})
    )
    moved = [
        np.abs(model.velocity - model.reference_velocity).sel(x=slice(0, 5)).mean()
        for model in (plain, left)
    ]
    assert moved[1] < 0.1 * moved[0]
    assert_allclose(
        deep.norm_weight[:, 0] * (deep.z + 0.575) ** 2,
        (deep.norm_weight[0, 0] * (0.5 + 0.575) ** 2).item(),
    )
    assert np.corrcoef(covered.norm_weight.values.ravel(), covered.ray_length.values.ravel())[
        0, 1
    ] == pytest.approx(1)


def test_cells_can_be_limited_to_those_near_rays():
    model = ttinv.invert(
        crosshole(mesh={"z": {"start": 0, "stop": 20, "step": 1}, "near_rays": 2})
    ).model
    assert (
        np.isfinite(model.velocity.sel(z=slice(0, 14))).all()
        and np.isnan(model.velocity.sel(z=slice(15, 20))).all()
    )


@pytest.mark.parametrize("name", ["G.npz", "dense.npz", "G.mtx", "G.csv"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_users_own_matrix_stands_in_for_the_rays(tmp_path, name, turned):
    traced, path = ttinv.invert(crosshole()), tmp_path / name
    matrix = traced.matrix[:, np.arange(96).reshape(12, 8).T.ravel()] if turned else traced.matrix
    {
        "G.npz": lambda: sparse.save_npz(path, matrix),
        "dense.npz": lambda: np.savez(path, matrix.toarray()),
        "G.mtx": lambda: mmwrite(path, matrix),
        "G.csv": lambda: np.savetxt(path, matrix.toarray(), delimiter=",", newline=",\n"),
    }[name]()
    assert_allclose(
        ttinv.invert(crosshole(rays={"file": str(path)})).model.velocity, traced.model.velocity
    )
    with pytest.raises(ttinv.InputError, match="96 columns, but the mesh has 8 x 6"):
        ttinv.invert(crosshole(rays={"file": str(path)}, mesh={"z": {"step": 2}}))
