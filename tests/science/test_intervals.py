"""Intervals, the depth of investigation and local averages, against the truth and dense answers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case, crosshole, field, flat
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ttinv
from known_ground import ground
from ttinv.appraisal.intervals import gaussian_draws, interval, mixture
from ttinv.io.grids import first_epoch

SMOOTH = {"shapes": [], "velocity": {"top": 1900, "bottom": 2150}, "sources": 16, "receivers": 16}


def held(result, maps):
    true = result.model.true_velocity
    return float(((maps.velocity_low <= true) & (true <= maps.velocity_high)).mean())


def test_the_ends_of_a_mixture_of_gaussians():
    parts = [
        gaussian_draws(np.array([centre]), np.array([std])) for centre, std in ((0, 1), (4, 0.5))
    ]

    def below(x):
        return 0.75 * stats.norm.cdf(x) + 0.25 * stats.norm.cdf(x, 4, 0.5)

    exact = [
        optimize.brentq(lambda x, share=share: below(x) - share, -9, 9) for share in (0.05, 0.95)
    ]
    assert_allclose(interval(*mixture(parts, [3, 1]))[:, 0], exact, atol=0.15)
    assert_allclose(interval(parts[0])[:, 0], [-1.645, 1.645], atol=1e-3)


@pytest.mark.parametrize(("kind", "layers"), [("dip", None), ("three layers", None), ("valley", 2)])
def test_the_interval_holds_layered_ground_that_the_linear_one_misses(kind, layers):
    section = ground.section(kind, 21)
    result = ttinv.invert({"model": {"layers": layers}}, section.survey)

    def scores(maps):
        ends = (ground.sampled(maps, f"velocity_{end}", section) for end in ("low", "high"))
        return ground.interval_scores(*ends, section)

    maps = ttinv.appraise(result)
    share, score = scores(maps)
    assert share > 0.75 and score < 0.8
    assert not (
        (result.model.velocity < maps.velocity_low) | (result.model.velocity > maps.velocity_high)
    ).any()
    if layers is None:
        linear = scores(ttinv.appraise(result, {"interval": "linear"}))
        assert linear[0] < 0.5 and score < 0.4 * linear[1]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"regularization": {"gradient": {"p": 0}}},
        {"solver": {"beta": 1e6}},
        {"solver": {"kind": "minimum_length"}},
        {"solver": {"kind": "truncated_svd", "rank": 5}},
        {"rays": {"kind": "bent"}},
    ],
)
def test_the_interval_holds_whatever_the_run_assumed(more):
    result = ttinv.invert(crosshole(SMOOTH, **more))
    maps = ttinv.appraise(result)
    assert held(result, maps) > 0.85
    assert (maps.velocity_high / maps.velocity_low).median() < 1.1


@pytest.mark.parametrize(
    "config",
    [
        case("interval_and_beta/study.yaml"),
        crosshole(SMOOTH, rays={"kind": "bent"}),
        crosshole(SMOOTH, model={"anisotropy": True}),
    ],
    ids=["epochs", "bent", "anisotropy"],
)
def test_a_given_beta_only_widens_the_interval_to_hold_its_model(config):
    config = ttinv.load_config(config).plain()
    usual = ttinv.appraise(ttinv.invert(config))
    rough = ttinv.invert(config | {"solver": {"beta": 10}})
    maps = ttinv.appraise(rough)
    close = 1e-6
    if "epoch" in maps.dims:  # beta slightly moves the times that later epochs add to the first
        close = 0.01
        widths = [each.velocity_change_high - each.velocity_change_low for each in (maps, usual)]
        assert 0.9 < widths[0].mean() / widths[1].mean() < 1.1
    maps, usual, model = map(first_epoch, (maps, usual, rough.model))
    assert_allclose(maps.velocity_low, np.minimum(usual.velocity_low, model.velocity), close)
    assert_allclose(maps.velocity_high, np.maximum(usual.velocity_high, model.velocity), close)


def test_cells_on_a_bound_have_an_interval_and_fixed_ones_have_none():
    corner = [{"polygon": [[0, 9], [2.5, 9], [2.5, 12], [0, 12]], "velocity": 2000}]
    result = ttinv.invert(crosshole(model={"bounds": {"min": 2000}, "fixed": corner}))
    maps = ttinv.appraise(result)
    width = (maps.velocity_high - maps.velocity_low).values
    fixed = ((maps.x < 2.5) & (maps.z > 9)).transpose("z", "x").values
    on_bound = (result.model.held.values == 1) & ~fixed
    assert on_bound.sum() > 10 and np.median(width[on_bound]) > 10
    assert (width[fixed] == 0).all() and maps.velocity_low.min() == 2000


def test_restarts_scatter_as_the_posterior_does():
    result = ttinv.invert(crosshole(solver={"beta": "evidence"}))
    plain, more = (ttinv.appraise(result, {"restarts": count}) for count in (0, 100))
    widths = [each.velocity_high - each.velocity_low for each in (plain, more)]
    assert not widths[0].equals(widths[1]) and "100 restarts" in more.notes
    assert 0.85 < (widths[1] / widths[0]).median() < 1.15


def test_a_large_mesh_falls_back_to_the_linear_interval_and_says_so(monkeypatch):
    for module in ("pipeline.interval", "sentences.appraisal"):
        monkeypatch.setattr(f"ttinv.{module}.MOST_INTERVAL_CELLS", 50)
    result = ttinv.invert(crosshole())
    maps = ttinv.appraise(result)
    assert maps.attrs["interval"] == "linear" and "linear one, as there are over 50" in maps.notes
    assert_allclose(
        maps.velocity_high - maps.velocity_low, 2 * 1.645 * maps.velocity_std, rtol=0.01
    )


def test_the_depth_of_investigation_follows_the_offsets_and_the_noise():
    survey = ground.section("smooth", 21).survey
    longest = survey.distances.max()

    def in_the_middle(survey):
        depth = ttinv.appraise(
            ttinv.invert({"solver": {"beta": 30}}, survey), {"interval": "linear"}
        ).depth_of_investigation
        assert depth[0] <= 0.4 * depth.max()
        return float(depth.interp(x=longest / 2))

    whole = in_the_middle(survey)
    assert 0.1 * longest < whole < 0.4 * longest
    assert in_the_middle(survey.subset(survey.distances < longest / 3)) < 0.6 * whole
    assert in_the_middle(replace(survey, errors=20 * survey.errors)) < 0.8 * whole


def test_a_lone_deep_bundle_of_rays_does_not_deepen_it():
    data = {"picks": field("koenigsee/koenigsee.sgt")}
    result = ttinv.invert({"data": data, "regularization": {"ground": False}})
    reached = result.model.z.where(result.model.hit_count > 0).min()
    depth = ttinv.appraise(result, {"interval": "linear"}).depth_of_investigation
    assert 8 < depth.max() < 15 and reached < -16


def test_averages_follow_the_formula_of_sola():
    radius, variation = 2, 0.05
    result = ttinv.invert(crosshole(mesh={"x": {"step": 1}}))
    maps = ttinv.appraise(result, {"averages": {"radius": radius, "variation": variation}})
    model = result.model
    errors, reference = model.time_error.values, 1 / model.reference_velocity.values.ravel()[0]
    matrix = result.matrix.toarray() * reference / errors[:, None]  # cells have the area 1
    x, z = (each.ravel() for each in np.meshgrid(model.x, model.z))
    cell = 54
    target = (radius - np.hypot(x - x[cell], z - z[cell]) + 0.5).clip(0, 1)
    # Least |G'x - T|^2 + eta^2 |x|^2 with c'x = 1, by Lagrange's multiplier in data space.
    normal = matrix @ matrix.T + np.eye(errors.size) / (np.pi * radius**2 * variation**2)
    sums = matrix.sum(axis=1)
    bordered = np.block([[normal, sums[:, None]], [sums, 0]])
    weights = np.linalg.solve(bordered, np.append(matrix @ target / target.sum(), 1))[:-1]
    mean = weights @ (model.observed_time.values / errors)
    velocity = 1 / (reference * mean)
    assert_allclose(flat(maps, "average_velocity")[cell], velocity, rtol=1e-8)
    assert_allclose(
        flat(maps, "average_velocity_std")[cell],
        velocity * np.linalg.norm(weights) / mean,
        rtol=1e-6,
    )


def test_averages_do_not_depend_on_the_mesh_as_the_std_does():
    def at_centre(step):
        result = ttinv.invert(crosshole(mesh={"x": {"step": step}, "z": {"step": step}}))
        return ttinv.appraise(result, {"averages": {"radius": 2}}).interp(x=5, z=6)

    coarse, fine = at_centre(1), at_centre(0.2)
    for name in ("average_velocity", "average_velocity_std", "average_width"):
        assert_allclose(fine[name], coarse[name], rtol=0.02)
    assert fine.velocity_std > 1.2 * coarse.velocity_std
