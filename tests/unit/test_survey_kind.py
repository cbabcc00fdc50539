"""The kind of a survey follows from its sensors, whichever way they face, and results store it."""

import numpy as np
import pytest
from helpers import crosshole

import ttinv
from ttinv.survey.placing.kind import site_of

SPREAD = np.arange(0.0, 48, 2)
HILLTOP = np.arange(14.0, 33, 2)


def on(ground, x):
    return np.column_stack([x, ground(np.asarray(x, float))])


def level(x):
    return 0 * x


def hill(x):
    return 100 + 3 * np.sin(x / 15)


def hole(x):
    return np.column_stack([np.full(12, x), -1.0 - np.arange(12)])


LAYOUTS = {  # sources and receivers by elevation, their kind, and whether there is water
    "level": (on(level, [-5, 23, 51]), on(level, SPREAD), "line", False),
    "steep": (on(lambda x: 1.5 * x, [1, 23, 45]), on(lambda x: 1.5 * x, SPREAD), "line", False),
    "hilltop": (on(hill, [-10, 0, 47]), on(hill, HILLTOP), "line", False),
    "bed cable": (on(level, [1, 15, 31, 45]), on(lambda x: x / 30 - 6, SPREAD), "line", True),
    "one boat": (on(level, [15]), on(lambda x: x / 30 - 6, SPREAD), "line", True),
    "crosshole": (hole(0), hole(10), "holes", False),
    "walkaway": (on(level, SPREAD[1:]), hole(0), "line_with_holes", False),
}


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("swap", [1, -1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_has_its_kind(layout, swap, mirror):
    *ends, kind, has_water = LAYOUTS[layout]
    site = site_of(*(points * [mirror, 1] for points in ends[::swap]), "elevation")
    assert (site.kind, site.bed is not None) == (kind, has_water)


def test_results_store_the_kind():
    assert ttinv.invert(crosshole()).model.survey_kind == "holes"
