import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ttinv

EDGES = np.arange(5.0)


def ray(source, receiver, x=EDGES, z=EDGES):
    return ttinv.straight_rays(ttinv.Mesh(x, z), [source], [receiver])


def clipped_lengths(mesh, sources, receivers):
    """Each ray clipped to each cell's box in turn."""
    spans = []
    for axis, edges in enumerate((mesh.x_edges, mesh.z_edges)):
        at = (edges - sources[:, axis, None]) / (receivers - sources)[:, axis, None]
        spans.append(
            (
                np.minimum(at[:, 1:], at[:, :-1]).clip(0, 1),
                np.maximum(at[:, 1:], at[:, :-1]).clip(0, 1),
            )
        )
    (x_in, x_out), (z_in, z_out) = spans
    share = np.minimum(x_out[:, None], z_out[:, :, None]) - np.maximum(
        x_in[:, None], z_in[:, :, None]
    )
    return share.clip(min=0).reshape(len(sources), -1) * np.hypot(*(receivers - sources).T)[:, None]


def test_a_ray_through_corners_has_four_entries():
    for ends, expected in (([(0, 0), (4, 4)], np.eye(4)), ([(4, 0), (0, 4)], np.eye(4)[::-1])):
        matrix = ray(*ends)
        assert matrix.nnz == 4
        assert_allclose(matrix.toarray().reshape(4, 4), np.sqrt(2) * expected)


def test_a_ray_on_an_inner_line_is_shared():
    expected = np.outer([0, 0.5, 0.5, 0], np.ones(4))
    assert_array_equal(ray((0, 2), (4, 2)).toarray().reshape(4, 4), expected)
    assert_array_equal(ray((2, 4), (2, 0)).toarray().reshape(4, 4), expected.T)


def test_uneven_cells():
    assert_allclose(ray((0, 0.5), (7, 0.5), x=[0, 1, 3, 7]).data, [1, 2, 4])


def test_a_sensor_outside_is_an_error_that_names_the_pick():
    with pytest.raises(ttinv.InputError, match="picks 1 "):
        ttinv.straight_rays(ttinv.Mesh(EDGES, EDGES), [(0, 0), (-2, 0.5)], [(1, 1), (4, 0.5)])


@pytest.mark.parametrize("seed", range(6))
def test_random_rays_on_random_meshes(seed):
    rng = np.random.default_rng(seed)
    x, z = (
        np.cumsum(rng.uniform(0.05, 3, count) if seed % 2 else np.full(count, step))
        for count, step in ((14, 0.1), (9, 0.7))
    )
    mesh, count = ttinv.Mesh(x, z), 3000

    def points():  # half of the coordinates lie on grid lines or the boundary
        return np.column_stack(
            [
                np.where(
                    rng.random(count) < 0.5, rng.choice(e, count), rng.uniform(e[0], e[-1], count)
                )
                for e in (x, z)
            ]
        )

    sources, receivers = points(), points()
    matrix = ttinv.straight_rays(mesh, sources, receivers)
    assert matrix.has_canonical_format and matrix.data.min() > 1e-9
    assert_allclose(matrix.sum(axis=1), np.hypot(*(receivers - sources).T), rtol=1e-12)
    assert (matrix != ttinv.straight_rays(mesh, receivers, sources)).nnz == 0
    oblique = (sources != receivers).all(axis=1)
    assert_allclose(
        matrix.toarray()[oblique],
        clipped_lengths(mesh, sources[oblique], receivers[oblique]),
        atol=1e-11,
    )
    shift = np.array([500_000, 5_000_000])
    moved = ttinv.straight_rays(
        ttinv.Mesh(x + shift[0], z + shift[1]), sources + shift, receivers + shift
    )
    assert abs(moved - matrix).max() < 1e-5


@pytest.mark.parametrize("tilt", [1e-16, 1e-15, 1e-14, 1e-13, 1e-10])
def test_rays_within_rounding_of_a_grid_line_keep_their_length(tilt):
    for source, receiver in (
        ((2 - tilt, 0), (2 + tilt, 4)),
        ((2 + tilt, 0), (2, 4)),
        ((2, 0), (2 - 9 * tilt, 4)),
    ):
        for order in (1, -1):
            matrix = ray(source[::order], receiver[::order])
            assert matrix.sum() == pytest.approx(4, rel=1e-12)
            assert matrix.has_canonical_format


@pytest.mark.parametrize("seed", range(12))
def test_rows_are_counted_as_they_are_filled_near_corners(seed):
    rng, count = np.random.default_rng(seed), 3000
    x, z = (
        rng.choice([0, -3.3, 5e6]) + np.arange(size) * rng.choice([1, 0.1, 1 / 3])
        for size in (31, 18)
    )
    mesh = ttinv.Mesh(x, z)
    nudges = mesh.tolerance * rng.choice([0, 0, 0.1, 0.5, 1, -1, 2, -2, 30, -3000], (2, count, 2))
    nodes = np.stack([rng.choice(edges, (2, count)) for edges in (x, z)], axis=-1)
    sources, receivers = (nodes + nudges).clip([x[0], z[0]], [x[-1], z[-1]])
    matrix = ttinv.straight_rays(mesh, sources, receivers)
    matrix.check_format()
    assert matrix.has_canonical_format
    assert_allclose(
        matrix.sum(axis=1), np.hypot(*(receivers - sources).T), rtol=0, atol=2 * mesh.tolerance
    )
