"""Surveys and settings off the beaten track get a sensible model, or a word on why not."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import crosshole, from_file, pick_rows, table_text
from numpy.testing import assert_allclose

import ttinv
from ttinv.config.model import Regularization
from ttinv.inversion.mappings import Linear
from ttinv.preparation.norm import build_norm

UNITS = ttinv.Units("m", "s")


def refraction(shots, burial):
    """24 geophones on level ground, over 5 m of 500 m/s on 2000 m/s."""
    source, receiver = (x.ravel() for x in np.meshgrid(shots, 2.0 * np.arange(24)))
    offsets = np.abs(source - receiver)
    head = offsets / 2000 + (10 - burial) * np.sqrt(500.0**-2 - 2000.0**-2)
    times = np.minimum(np.hypot(offsets, burial) / 500, head) + np.random.default_rng(0).normal(
        0, 3e-4, offsets.size
    )
    ends = (
        np.column_stack([x, np.full(x.size, z)])
        for x, z in ((source, 100 - burial), (receiver, 100))
    )
    return ttinv.Survey(*ends, times, "elevation", UNITS)


@pytest.mark.parametrize(
    ("shots", "burial"),
    [([-1, 11, 23, 35, 47], 3.5), ([-1, 11, 23, 35, 47], 1), ([-100, -1, 23, 47, 146], 0)],
)
def test_buried_and_far_shots(shots, burial):
    model = ttinv.invert({}, refraction(shots, burial)).model
    seen = model.velocity.where(model.hit_count > 0)
    assert model.ray_kind == "bent" and (model.surface_z == 100).all() and model.rms < 4e-4
    assert seen.min() > 200 and seen.quantile(0.9).item() == pytest.approx(2000, rel=0.15)


def test_a_sensor_within_rounding_of_a_grid_line_has_the_same_time():
    mesh, slowness = ttinv.Mesh(np.arange(4.0), np.arange(3.0)), np.array([4, 1, 1, 4, 1, 1.0])
    times = [
        ttinv.bent_rays(mesh, [[1 - gap, 1]], [[0, 0]], slowness).matrix @ slowness
        for gap in 1e-15 * np.arange(12)
    ]
    assert_allclose(times, times[0].item(), rtol=5e-3)


def test_the_laplacian_keeps_its_four_free_patterns_on_a_large_mesh():
    mesh = ttinv.Mesh(np.arange(101.0), np.arange(111.0))
    ones = np.ones(mesh.size)
    null = (
        build_norm(Regularization(laplacian={"alpha": 1}), mesh, ones, Linear(ones))
        .prior(ones == 0, 0 * ones)
        .root.null
    )
    x, z = mesh.centres.T / 100
    trends = np.column_stack([ones, x, z, x * z])
    assert null.shape[1] == 4
    assert_allclose(null @ (null.T @ trends), trends, atol=1e-6)


@pytest.mark.parametrize("backend", ["svd", "qr", "gram", "cgls", "golub_kahan"])
def test_rounding_is_not_inverted_where_the_rays_see_nothing(backend):
    mesh = {"z": {"edges": [0, 12]}}  # every ray crosses every cell alike
    model = ttinv.invert(
        crosshole(mesh=mesh, regularization={"gradient": {}}, solver={"backend": backend})
    ).model
    assert_allclose(model.velocity, model.reference_velocity, rtol=1e-5)


@pytest.mark.parametrize(
    "more",
    [{}, {"model": {"parameter": "log_slowness"}}, {"regularization": {"gradient": {"p": 1}}}],
)
def test_perfect_data_from_a_constant_medium(more):
    result = ttinv.invert(
        crosshole({"shapes": [], "noise": {}}, data={"error": {"absolute": 2e-5}}, **more)
    )
    assert_allclose(result.model.velocity, 2000)
    assert result.model.converged and result.model.error_scale == 1


def test_a_compact_norm_does_not_take_noise_for_bodies():
    config = crosshole(
        {"shapes": [], "sources": 16, "receivers": 16}, regularization={"gradient": {"p": 1}}
    )
    model = ttinv.invert(config, replace(ttinv.read_survey(config), errors=None)).model
    assert np.abs(model.velocity - 2000).max() < 10 and model.time_error[0] == pytest.approx(
        2e-5, rel=0.15
    )


@pytest.mark.parametrize(
    "more",
    [
        {"rays": {"kind": "bent"}},
        {"model": {"bounds": {"min": 1995, "max": 2100}}},
        {"model": {"parameter": "log_slowness"}},
    ],
)
def test_a_hopeless_chi2_is_given_up_in_good_time(more):
    model = ttinv.invert(
        crosshole({"sources": 8, "receivers": 8}, data={"error": {"absolute": 2e-7}}, **more)
    ).model
    assert model.converged and model.steps < 30 and "out of reach" in model.warnings


def test_settings_in_the_wrong_unit_or_place():
    for more, words in (
        ({"model": {"bounds": {"min": 0.3, "max": 5}}}, "Check their unit"),
        (
            {"regularization": {"interfaces": [{"line": [[0, -6], [15, -8]]}]}},
            "passes between no two cells",
        ),
    ):
        with pytest.raises(ttinv.InputError, match=words):
            ttinv.invert(crosshole(**more))
    assert (
        "model.reference is 2 m/s" in ttinv.invert(crosshole(model={"reference": 2})).model.warnings
    )
    assert (
        "as large as the times"
        in ttinv.invert(crosshole(data={"error": {"absolute": 0.5}})).model.warnings
    )


def test_mixed_phases_and_ambiguous_headers(write):
    rows = [
        [*row[:4], row[4] * factor, phase]
        for row in pick_rows()
        for phase, factor in (("P", 1), ("S", 1.7))
    ]
    model = ttinv.invert(
        from_file(write(table_text(rows, ["sx", "sz", "rx", "rz", "t", "phase"])))
    ).model
    assert "data.select.where" in model.warnings and "Not used: phase" in model.notes
    for text, words in (
        ("lat1,lon1,lat2,lon2,T,c\n0,0,1,1,50,4\n", "period: 5, velocity: 6"),
        ("sx,source_depth,rx,receiver_elevation,t\n0,1,5,-1,1\n", "depths for one end"),
    ):
        with pytest.raises(ttinv.InputError, match=words):
            ttinv.read_survey(from_file(write(text), {"coordinates": None}))
    path = write("lat1,lon1,lat2,lon2,frequency (Hz),velocity\n0,0,1,1,0.2,3\n0,0,1,1,0.1,4\n")
    assert list(ttinv.read_survey(from_file(path, {"coordinates": "geographic"})).periods) == [
        5,
        10,
    ]


def test_a_survey_from_arrays_is_checked():
    survey = ttinv.Survey([[0, 0], [0, 1]], [[1, 0], [1, 1]], [1, 1.1], "geographic", UNITS)
    result = ttinv.invert({}, survey)
    assert result.model.radius == 6_371_000 and "model" in ttinv.plot(result)
    for change, words in (({"units": ("m", "s")}, "Units"), ({"times": [1, -1]}, r"times\[1\]")):
        with pytest.raises(ttinv.InputError, match=words):
            ttinv.invert({}, replace(survey, **change))


@pytest.mark.parametrize("seed", range(6))
def test_estimated_traces_do_not_let_the_evidence_interpolate(seed):
    config = crosshole({"sources": 4, "receivers": 4}, seed=seed, model={"delays": "source"})
    survey = replace(ttinv.read_survey(config), errors=None)
    exact, iterative = (
        ttinv.invert(config | {"solver": {"backend": backend}}, survey).model.time_error[0].item()
        for backend in ("svd", "golub_kahan")
    )
    assert 0.5 < iterative / exact < 2
