"""The tracer on a draped grid, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import ttinv
from ttinv.models.ground.line import Line

SHOTS, PHONES = (each.ravel() for each in np.meshgrid(np.arange(0, 97, 8.0), np.arange(1, 96, 2.0)))


def line_on(height, buried=0.0):
    """The line, and its nodes' depths in m. `height` gives the level of the ground, downwards."""
    sources, receivers = np.c_[SHOTS, height(SHOTS) + buried], np.c_[PHONES, height(PHONES)]
    survey = ttinv.Survey(sources, receivers, 1 + SHOTS / 99, "depth", ttinv.Units("m", "s"))
    x = np.arange(97.0)
    line = Line.of(survey, np.c_[x, height(x)])
    return line, line.depths * line.frame.length


def times(line, velocity):
    return line.tracer.times(line.frame.length / velocity)


@pytest.mark.parametrize("slope", [0, 0.4, -0.7])
def test_diving_waves_under_a_slope(slope):
    line, depths = line_on(lambda x: slope * x)
    offsets = line.offsets * line.frame.length
    found = times(line, 400 + 20 * depths / np.hypot(1, slope))
    assert_allclose(found, 2 / 20 * np.arcsinh(20 * offsets / 800), rtol=0.006)


@pytest.mark.parametrize("slope", [0, 0.4])
def test_head_waves_whose_legs_may_run_backwards(slope):
    line, depths = line_on(lambda x: slope * x)
    offsets = line.offsets * line.frame.length
    velocity = 500 * 5 ** expit((depths / np.hypot(1, slope) - 7) / 0.19)
    head = offsets / 2500 + 14 * np.sqrt(500.0**-2 - 2500.0**-2)
    assert_allclose(times(line, velocity), np.minimum(offsets / 500, head), rtol=0.01)


def test_rays_go_round_a_valley_and_start_at_a_buried_shot():
    line, depths = line_on(lambda x: 12 - np.abs(x - 48) / 4, buried=1.3)
    floor = line.frame.points(np.array([[48.0, 12.0]]))
    one, other = line.sources - floor, line.receivers - floor
    chord = one[:, 1] + (other[:, 1] - one[:, 1]) * one[:, 0] / (one[:, 0] - other[:, 0])
    blocked = (one[:, 0] * other[:, 0] < 0) & (chord < 0)
    lengths = np.where(blocked, np.hypot(*one.T) + np.hypot(*other.T), line.offsets)
    assert (lengths > 1.02 * line.offsets).any()
    found = times(line, np.full(depths.shape, line.frame.length))
    assert_allclose(found, lengths, rtol=0.005, atol=0.001)  # a tenth of a column


def test_the_matrix_gives_the_times():
    line, depths = line_on(lambda x: np.sin(x / 9))
    slowness = (
        1 / (1 + depths / 5) * np.exp(0.1 * np.random.default_rng(0).normal(size=depths.shape))
    )
    found, paths = line.tracer.paths(slowness)
    assert_allclose(paths.matrix() @ slowness.ravel(), found, rtol=1e-5)
