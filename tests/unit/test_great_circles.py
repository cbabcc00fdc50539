import numpy as np
import pytest
from numpy.testing import assert_allclose

import ttinv


def globe(step, west=0, radius=6371.0):
    return ttinv.Mesh(
        np.arange(west, west + 361, step), np.arange(-90, 91, step), "geographic", radius
    )


def vectors(points):
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def angles(sources, receivers):
    one, other = vectors(sources), vectors(receivers)
    return 2 * np.arctan2(np.linalg.norm(one - other, axis=1), np.linalg.norm(one + other, axis=1))


def random_points(rng, count):
    return np.column_stack(
        [rng.uniform(-180, 360, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))]
    )


@pytest.mark.parametrize(("step", "west"), [(5, 0), (2, -180), (30, 15)])
def test_row_sums_are_arc_lengths_over_the_whole_globe(step, west):
    rng = np.random.default_rng(step)
    sources, receivers = random_points(rng, 6000), random_points(rng, 6000)
    for points in (sources, receivers):  # on grid lines, the equator, the date line and the poles
        points[:3000] = np.round(points[:3000] / 30) * 30
    arcs, major = angles(sources, receivers), rng.random(6000) < 0.3
    fine = (arcs > 1e-6) & (arcs < np.pi - 1e-6)
    matrix = ttinv.great_circle_rays(
        globe(step, west), sources[fine], receivers[fine], major_arc=major[fine]
    )
    assert_allclose(
        matrix.sum(axis=1), 6371 * np.where(major, 2 * np.pi - arcs, arcs)[fine], rtol=1e-9
    )
    assert matrix.has_canonical_format


def test_lengths_agree_with_a_finely_sampled_arc():
    rng, mesh, count = np.random.default_rng(1), globe(10, -180, 1.0), 100_000
    sources = np.vstack([random_points(rng, 12), [[172, 11], [13, 84], [-41, -77]]])
    receivers = np.vstack([random_points(rng, 12), [[-163, -8], [193, 71], [138, -83]]])
    matrix = ttinv.great_circle_rays(mesh, sources, receivers).toarray()
    share = (np.arange(count)[:, None] + 0.5) / count
    for row, one, other, arc in zip(
        matrix, vectors(sources), vectors(receivers), angles(sources, receivers), strict=True
    ):
        x, y, z = (np.sin((1 - share) * arc) * one + np.sin(share * arc) * other).T
        lat, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        assert_allclose(
            row,
            np.histogram2d(lat, lon, [mesh.z_edges, mesh.x_edges])[0].ravel() * arc / count,
            atol=3 * arc / count,
        )


def test_the_equator_and_the_seam_are_shared():
    mesh = globe(30, radius=180 / np.pi)
    equator, seam = (
        ttinv.great_circle_rays(mesh, [[330, 0], [0, 0]], [[30, 0], [360, 30]])
        .toarray()
        .reshape(2, 6, 12)
    )
    assert_allclose(equator[2:4][:, [0, -1]], 15)
    assert_allclose(seam[3, [0, -1]], 15)


@pytest.mark.parametrize(
    ("source", "receiver", "words"),
    [
        ([10, 20], [190, -20], "antipodal"),
        ([20, 120], [10, 10], "swapped"),
        ([1, 59], [59, 59], "leave the mesh"),
    ],
)
def test_impossible_arcs(source, receiver, words):
    with pytest.raises(ttinv.InputError, match=words):
        ttinv.great_circle_rays(
            ttinv.Mesh([0, 30, 60], [0, 30, 60], "geographic"), [source], [receiver]
        )


def stations(box, **more):
    made = {
        "geometry": "stations",
        "box": box,
        "sources": 25,
        "velocity": 3,
        "noise": {"absolute": 0.2},
        "cells": 60,
    }
    made["checkerboard"] = {"size": 10}
    return {
        "units": {"length": "km", "time": "s"},
        "data": {"coordinates": "geographic", "synthetic": made},
    } | more


@pytest.mark.parametrize(
    "box",
    [
        [[165, -10], [195, 10]],
        [[-60, 50], [60, 70]],
        [[0, 65], [360, 89]],
        [[-180, -80], [180, 80]],
    ],
)
def test_the_default_mesh_holds_every_arc(box):
    result = ttinv.invert(stations(box))
    survey = ttinv.read_survey(stations(box))
    assert_allclose(
        result.matrix.sum(axis=1), 6371 * angles(survey.sources, survey.receivers), rtol=1e-9
    )
    assert (np.ptp(result.model.lon_bounds.values) < 40) == (box[0][0] == 165)


def test_a_survey_turned_across_the_date_line_gives_the_same_model():
    here, there = (
        ttinv.invert(stations([[west, -10], [west + 30, 10]], mesh={"cell_size": 2.5})).model
        for west in (15, 165)
    )
    assert_allclose(here.velocity, there.velocity, rtol=5e-3)
    seen = here.hit_count.values > 5
    assert np.corrcoef(here.velocity.values[seen], here.true_velocity.values[seen])[0, 1] > 0.8
