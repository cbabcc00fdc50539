"""Resolution and uncertainty against dense formulas, and their calibration."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import crosshole, dense_norm, dense_problem, flat
from numpy.testing import assert_allclose

import ttinv

WIDE = {"sources": 7, "receivers": 8}


@pytest.mark.parametrize("made", [{}, WIDE], ids=["tall", "wide"])
@pytest.mark.parametrize(
    ("alpha", "beta", "delays"),
    [(0.2, 300, []), (0, 300, []), (0.2, 300, ["source"]), (0.2, 1e-7, [])],
)
def test_exact_maps_match_the_dense_formulas(made, alpha, beta, delays):
    norm = {"smallness": {"alpha": alpha}, "gradient": {"alpha_x": 3}}
    result = ttinv.invert(
        crosshole(made, regularization=norm, solver={"beta": beta}, model={"delays": delays})
    )
    maps = ttinv.appraise(result, {"full_matrix": True, "points": [[4, 7.5]]})
    model, matrix, weights = (
        result.model,
        dense_problem(result)[0],
        dense_norm(result.model, alpha, 3, 1),
    )
    marks = (model.source_z.values[:, None] == np.unique(model.source_z))[
        :, : None if delays else 0
    ]
    inverse = np.linalg.pinv(
        np.block(
            [[matrix, marks], [np.sqrt(beta) * weights, np.zeros((len(weights), marks.shape[1]))]]
        )
    )
    resolution, cell = inverse[:96, : len(matrix)] @ matrix, 7 * 8 + 3
    assert_allclose(maps.resolution_matrix, resolution, atol=1e-7)
    assert_allclose(flat(maps, "resolution"), np.diag(resolution), atol=1e-7)
    assert_allclose(flat(maps, "point_spread")[0], resolution[:, cell], atol=1e-7)
    assert_allclose(flat(maps, "averaging_kernel")[0], resolution[cell], atol=1e-7)
    assert_allclose(
        maps.leverage, np.diag(np.hstack([matrix, marks]) @ inverse[:, : len(matrix)]), atol=1e-7
    )
    std = np.linalg.norm(inverse[:96], axis=1) / flat(model, "reference_velocity")
    assert_allclose(flat(maps, "slowness_std"), std, rtol=1e-5)
    assert_allclose(maps.velocity_std, maps.slowness_std * model.velocity**2)
    assert (maps.method, maps.linearised) == ("exact", "")


@pytest.mark.parametrize(
    "solver", [{"kind": "minimum_length"}, {"kind": "truncated_svd", "rank": 25}]
)
def test_without_a_prior_the_noise_has_its_own_name(solver):
    result = ttinv.invert(crosshole(WIDE, solver=solver))
    maps, matrix = ttinv.appraise(result), dense_problem(result)[0]
    values = np.linalg.svd(matrix, compute_uv=False)
    inverse = np.linalg.pinv(
        matrix, rcond=0.9999 * values[24] / values[0] if "rank" in solver else 1e-12
    )
    assert "velocity_std" not in maps
    assert_allclose(flat(maps, "resolution"), np.diag(inverse @ matrix), atol=1e-9)
    assert_allclose(
        flat(maps, "slowness_noise_std"),
        np.linalg.norm(inverse, axis=1) / flat(result.model, "reference_velocity"),
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"solver": {"beta": 3}, "mesh": {"x": {"step": 1}, "z": {"step": 1}}},
        {"regularization": {"gradient": {}}, "model": {"delays": "offset"}},
        {"regularization": {"covariance": {"std": 90, "ranges": 2}}},
        {"solver": {"kind": "minimum_length"}, "data": {"synthetic": {"sources": 9}}},
    ],
)
def test_stochastic_maps_agree_with_exact_ones_within_their_error(more):
    result = ttinv.invert(
        crosshole(
            {"sources": 16, "receivers": 16},
            **{"mesh": {"x": {"step": 0.4}, "z": {"step": 0.5}}} | more,
        )
    )
    exact, seeded = ttinv.appraise(result, {"points": [[4, 7.4]]}), []
    for seed in range(6):  # neighbouring cells err together, so one seed says little
        again = replace(
            result,
            model=result.model.assign_attrs(
                config=result.model.config.replace("seed: 0", f"seed: {seed}")
            ),
        )
        seeded.append(
            ttinv.appraise(again, {"points": [[4, 7.4]], "probes": 256, "resolution": "stochastic"})
        )
    for name in ("resolution", "velocity_std" if "velocity_std" in exact else "velocity_noise_std"):
        misses = np.array(
            [(random[name] - exact[name]) / random[f"{name}_error"] for random in seeded]
        )
        misses = misses[:, (exact[name] > 1e-9) & (abs(exact[name] - 1) > 1e-9)]
        assert 0.75 < np.sqrt(np.mean(misses**2)) < 1.3 and np.abs(misses).max() < 5
    random = seeded[0]
    assert np.abs(random.leverage - exact.leverage).mean() < 0.1 * exact.leverage.mean()
    for name in ("point_spread", "averaging_kernel"):
        assert_allclose(random[name], exact[name], atol=1e-3 * exact[name].max().item())
    assert (random.method, random.probes) == ("stochastic", 256)


def test_about_68_percent_of_cells_lie_within_one_std():
    config = crosshole(
        regularization={"smallness": {"alpha": 0.2}, "gradient": {}},
        solver={"beta": 2000},
        model={"reference": 2000},
    )
    survey, first, rng = ttinv.read_survey(config), ttinv.invert(config), np.random.default_rng(0)
    weights, std = dense_norm(first.model, 0.2, 1, 1), flat(ttinv.appraise(first), "slowness_std")
    inside = []
    for draw in rng.multivariate_normal(
        np.zeros(96), np.linalg.inv(2000 * weights.T @ weights), 40
    ):
        truth = (1 + draw) / 2000
        found = ttinv.invert(
            config, replace(survey, times=first.matrix @ truth + rng.normal(0, survey.errors))
        ).model
        inside.append(np.abs(flat(found, "slowness") - truth) < std)
    assert np.mean(inside) == pytest.approx(0.683, abs=0.03)


def half_width(profile, centres, at):
    fine = np.linspace(centres[0], centres[-1], 20_001)
    below = np.interp(fine, centres, profile) < profile[at] / 2
    return fine[below & (fine > centres[at])][0] - fine[below & (fine < centres[at])][-1]


def test_resolution_lengths_are_the_widths_of_point_spread_functions_on_any_mesh():
    lengths = []
    for step in (0.125, 0.0625):
        mesh = {"x": {"step": step}, "z": {"step": step}}
        result = ttinv.invert(
            crosshole({"sources": 30, "receivers": 30}, mesh=mesh, solver={"beta": 1e5})
        )
        maps = ttinv.appraise(result, {"points": [[5.01, 6.01]]})
        row, column, spread = round(6 / step), round(5 / step), maps.point_spread.values[0]
        lengths.append(
            [maps.resolution_length_x[row, column], maps.resolution_length_z[row, column]]
        )
        assert_allclose(
            lengths[-1],
            [
                half_width(spread[row], maps.x.values, column),
                half_width(spread[:, column], maps.z.values, row),
            ],
            rtol=0.05,
        )
    assert_allclose(*lengths, rtol=0.15)
    assert lengths[1][0] > 1.3 * lengths[1][1]
    random = ttinv.appraise(result, {"resolution": "stochastic", "probes": 256})
    for name in ("resolution_length_x", "resolution_length_z"):
        assert np.abs(np.log(random[name] / maps[name])).median() < 0.2


def test_recovery_tests_apply_r_at_the_runs_beta():
    result = ttinv.invert(crosshole())
    quiet = {"sizes": [2.5, 4], "noise": False}
    maps = ttinv.appraise(result, {"checkerboard": quiet, "spikes": quiet, "full_matrix": True})
    slowness = flat(result.model, "slowness")
    for name in ("checkerboard", "spike"):
        assert_allclose(
            flat(maps, f"{name}_recovered") * slowness,
            flat(maps, f"{name}_true") * slowness @ maps.resolution_matrix.values.T,
            atol=1e-12,
        )
    assert (
        set(np.unique(maps.checkerboard_true)) == {-0.1, 0.1}
        and (maps.spike_true == 0).mean() > 0.8
    )
    noisy = ttinv.appraise(result, {"checkerboard": {"sizes": [2.5, 4]}})
    scatter = (
        (noisy.checkerboard_recovered - maps.checkerboard_recovered)
        * result.model.slowness
        / maps.slowness_std
    )
    assert 0.1 < scatter.std() < 1


def test_samples_scatter_as_the_posterior_and_alternatives_fit_as_well():
    result = ttinv.invert(crosshole(WIDE))
    maps, model = ttinv.appraise(result, {"samples": 600, "alternatives": 3}), result.model
    assert_allclose((1 / maps.velocity_sample).std("sample"), maps.slowness_std, rtol=0.13)
    assert (
        np.abs((1 / maps.velocity_sample).mean("sample") - model.slowness) < 0.2 * maps.slowness_std
    ).all()
    assert_allclose(
        result.matrix @ (1 / flat(maps, "alternative_velocity")).T,
        np.tile(model.predicted_time, (3, 1)).T,
        rtol=1e-9,
    )
    assert_allclose(np.abs(model.velocity / maps.alternative_velocity - 1).max(["x", "z"]), 0.1)


def test_ray_density_and_angular_coverage():
    sources, receivers = (
        np.array([[0, 0.5], [0, 1.5], [0.5, 0]]),
        np.array([[2, 0.5], [2, 1.5], [0.5, 2]]),
    )
    for coordinates, axes in (("map", "xy"), ("geographic", ("lon", "lat"))):
        survey = ttinv.Survey(
            sources,
            receivers,
            np.array([1, 1.1, 1.2]),
            coordinates,
            ttinv.Units("km", "s"),
            np.full(3, 0.01),
        )
        maps = ttinv.appraise(
            ttinv.invert(
                {"mesh": {axis: {"edges": [0, 1, 2]} for axis in axes}, "solver": {"beta": 1}},
                survey,
            )
        )
        assert_allclose(maps.angular_coverage, [[1, 0], [1, 0]], atol=1e-3)
        assert_allclose(
            maps.ray_density * (111.195 if axes[0] == "lon" else 1), [[2, 1], [2, 1]], rtol=1e-3
        )


def test_what_was_linearised_is_said():
    config = crosshole(
        model={"bounds": {"max": 2150}},
        solver={"misfit": "huber", "beta": 100},
        regularization={"gradient": {"p": 1}},
    )
    said = ttinv.appraise(ttinv.invert(config)).linearised
    assert all(words in said for words in ("robust", "Lp", "on their bounds"))


def test_a_dense_r_of_80000_cells_is_never_tried(monkeypatch):
    monkeypatch.setenv("TTINV_MEMORY_GB", "16")
    result = ttinv.invert(crosshole(WIDE, mesh={"x": {"step": 0.05}, "z": {"step": 0.03}}))
    assert ttinv.appraise(result).method == "exact"
    with pytest.raises(
        ttinv.InputError, match=r"80,000 cells.* needs about 307\.2 GB.*appraisal\.points"
    ):
        ttinv.appraise(result, {"full_matrix": True})
