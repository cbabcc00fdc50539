"""Every feature gives the same result in any unit, origin, direction and order of the picks."""

import tempfile
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from helpers import field
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ttinv
from ttinv.base.units import METRES, SECONDS
from ttinv.config.runs import merged
from ttinv.io.netcdf import stored_config


@dataclass(frozen=True)
class Frame:
    """Another way to write down a survey that was made in metres and seconds."""

    length: str = "m"
    time: str = "s"
    shift: tuple = (0, 0)
    signs: tuple = (1, 1)
    order: int | None = None

    @property
    def units(self):
        return ttinv.Units(self.length, self.time)

    def of(self, value, unit):
        return value * self.units.factor(unit)

    def points(self, points, spherical=False):
        if spherical:  # whole degrees along the equator, which leave the mesh as it is
            return np.multiply(points, self.signs) + np.array([self.shift[0] // 10, 0])
        return self.of(np.multiply(points, self.signs) + self.shift, "m")

    def picks(self, survey):
        if self.order is None:
            return np.arange(survey.size)
        return np.random.default_rng(self.order).permutation(survey.size)

    def survey(self, survey):
        coordinates = survey.coordinates
        if self.signs[1] < 0:
            coordinates = {"depth": "elevation", "elevation": "depth"}.get(coordinates, coordinates)
        moved = {
            name: self.points(getattr(survey, name), survey.spherical)
            for name in ("sources", "receivers", "ground")
        }
        return replace(
            survey,
            **moved,
            coordinates=coordinates,
            units=self.units,
            radius=self.of(survey.radius, "m"),
            times=self.of(survey.times, "s"),
            errors=None if survey.errors is None else self.of(survey.errors, "s"),
        ).subset(self.picks(survey))

    def back(self, grid, unit="1"):
        """A result's grid as it would be in the original frame."""
        values = grid.values[..., :: self.signs[1], :: self.signs[0]]
        return values if unit == "1" else values / self.units.factor(unit)


FRAMES = st.builds(
    Frame,
    length=st.sampled_from([name for name in METRES if name != "m"]),
    time=st.sampled_from([name for name in SECONDS if name != "s"]),
    shift=st.tuples(*[st.integers(-3000, 3000).map(lambda tenths: tenths / 10)] * 2),
    signs=st.tuples(*[st.sampled_from([-1, 1])] * 2),
    order=st.integers(0, 1000),
)
ALL_CHANGED = Frame("ft", "ms", (123.4, -56.7), (-1, -1), 1)

BODY = {"centre": [3.6, 4.4], "radius": 2.2, "velocity": 2400}
LATER = {"epochs": {"a": [], "b": [{"centre": [6, 7], "radius": 2, "velocity": 1750}]}}
TILTED = {"anisotropy": {"size": 0.08, "fast_direction": 25}}
LAYOUTS = {
    "holes": ("depth", {"geometry": "crosshole", "box": [[0, 0], [9, 11]], "receivers": 9}),
    "map": ("map", {"geometry": "stations", "box": [[0, 0], [9, 11]], "sources": 14}),
    "sphere": ("geographic", {"geometry": "stations", "box": [[0, 0], [9, 11]], "sources": 14}),
    "ring": ("map", {"geometry": "ring", "box": [[0, 0], [9, 11]], "sources": 13}),
    "line": (
        "depth",
        {
            "geometry": "surface",
            "box": [[0, 0], [46, 14]],
            "sources": 6,
            "receivers": 16,
            "velocity": {"top": 500, "bottom": 900},
            "layers": [{"top": 5, "velocity": 2100}],
            "shapes": [{"centre": [15, 5], "radius": 2.5, "velocity": 600}],
        },
    ),
}
BENT = {"rays": {"kind": "bent"}}
LEARNED = {
    "data": {"correlated_errors": ["source", "receiver", "angle"]},
    "regularization": {"covariance": "auto"},
}
ANISOTROPY = {"model": {"anisotropy": True}}
SMOOTH_CHANGE = {"model": {"change": {"norm": "smooth"}}}


def known_ground(frame):
    corner = frame.points([[-1, 8.1], [2.1, 8.1], [2.1, 12], [-1, 12]]).tolist()
    return {
        "model": {
            "bounds": {"min": frame.of(1990, "m/s"), "max": frame.of(2250, "m/s")},
            "fixed": [{"polygon": corner, "velocity": frame.of(2000, "m/s")}],
            "delays": ["source"],
        },
        "regularization": {"interfaces": [{"line": frame.points([[-1, 6.6], [10, 7]]).tolist()}]},
    }


def covariance(frame):
    prior = {"std": frame.of(150, "m/s"), "ranges": [frame.of(4, "m"), frame.of(2, "m")]}
    return {"regularization": {"covariance": prior}}


def borehole(frame):
    known = {"x": frame.points([20, 0])[0], "depth": frame.of(5, "m"), "error": frame.of(0.2, "m")}
    return {"model": {"layers": 2, "boreholes": [known]}}


def hollow_body(frame):
    edge = frame.points([[-0.2, -0.1], [9.3, -0.3], [9.1, 11.2], [-0.1, 11.3], [-0.2, -0.1]])
    hole = frame.points([[5.2, 6.3], [6.9, 6.6], [5.7, 8.2]])
    with tempfile.NamedTemporaryFile("w", suffix=".txt", delete=False) as file:
        np.savetxt(file, np.vstack([edge, hole]), "%.17g")
    return {"mesh": {"outline": {"file": file.name}}}


# The layout, what else is true of the ground, and the settings or a function that makes them.
CASES = {
    "straight": ("holes", {}, {}),
    "iterative": ("holes", {}, {"solver": {"backend": "golub_kahan", "beta": "evidence"}}),
    "left-out picks": ("map", {}, {"solver": {"beta": "cross_validation"}}),
    "laplacian": ("holes", {}, {"regularization": {"smallness": True, "laplacian": True}}),
    "blocky": ("holes", {}, {"regularization": {"gradient": {"p": 1}}}),
    "weighted": ("holes", {}, {"regularization": {"weights": {"depth": 1, "coverage": -1}}}),
    "robust": ("holes", {}, {"solver": {"misfit": "huber"}}),
    "truncated": ("holes", {}, {"solver": {"kind": "truncated_svd", "rank": 20}}),
    "known ground": ("holes", {}, known_ground),
    "covariance": ("holes", {}, covariance),
    "learned": ("holes", {}, LEARNED),
    "learned map": ("map", {}, LEARNED),
    "shared errors": ("holes", {}, {"data": LEARNED["data"]}),
    "fresnel": ("holes", {}, {"rays": {"frequency": 3000}}),
    "anisotropy": ("holes", TILTED, ANISOTROPY),
    "epochs": ("holes", LATER, {"model": {"delays": "offset"}}),
    "bent": ("holes", {}, BENT),
    "bent map": ("map", {}, BENT),
    "bent fresnel": ("holes", {}, {"rays": {"kind": "bent", "frequency": 3000}}),
    "bent anisotropy": ("holes", TILTED, BENT | ANISOTROPY),
    "bent epochs": ("holes", LATER, BENT | SMOOTH_CHANGE),
    "body": ("ring", {}, {"mesh": {"outline": "sensors"}}),
    "hollow body": ("ring", {}, hollow_body),
    "great circles": ("sphere", {}, {}),
    "azimuthal": ("sphere", TILTED, ANISOTROPY),
    "bent sphere": ("sphere", {}, BENT),
    "line": ("line", {}, {}),
    "layers": ("line", {}, {"model": {"layers": "auto"}}),
    "borehole": ("line", {}, borehole),
}


@cache
def survey_of(name):
    layout, truth, _ = CASES[name]
    coordinates, geometry = LAYOUTS[layout]
    made = {"sources": 10, "velocity": 2000, "shapes": [BODY], "cells": 50}
    made |= {"noise": {"relative": 0.003}} | geometry | truth
    data = {"coordinates": coordinates, "synthetic": made}
    survey = ttinv.read_survey({"units": {"length": "m", "time": "s"}, "data": data})
    if layout != "line":
        return survey
    # A line gets a hill, and states no errors.
    sources, receivers = (
        np.column_stack([end[:, 0], -np.sin(end[:, 0] / 17)])
        for end in (survey.sources, survey.receivers)
    )
    return replace(survey, sources=sources, receivers=receivers, errors=None)


@cache
def inverted(name, frame):
    layout, _, config = CASES[name]
    config = config(frame) if callable(config) else config
    if layout != "line":
        config = merged(
            {"mesh": {"cell_size": 1 if layout == "sphere" else frame.of(1, "m")}}, config
        )
    return ttinv.invert(config, frame.survey(survey_of(name)))


def assert_same_model(found, expected, frame, survey):
    assert_allclose(frame.back(found.velocity, "m/s"), expected.velocity, rtol=1e-5)
    residual = found.residual / frame.of(1, "s")
    assert_allclose(residual, expected.residual[frame.picks(survey)], atol=1e-3 * expected.rms)
    assert found.chi2 == pytest.approx(expected.chi2, rel=1e-4)
    assert found.beta == pytest.approx(expected.beta, rel=1e-4)
    if "anisotropy" in expected:
        turn = 2j * np.prod(frame.signs[: 1 if "z" in expected.dims else 2])
        fast = frame.back(found.anisotropy) * np.exp(
            turn * np.radians(frame.back(found.fast_direction))
        )
        true = expected.anisotropy * np.exp(2j * np.radians(expected.fast_direction))
        assert_allclose(fast, true, atol=1e-5)


def seeded(examples):
    phases = (Phase.explicit, Phase.generate)
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, phases=phases
    )


@pytest.mark.parametrize("name", CASES)
@seeded(2)
@example(frame=ALL_CHANGED)
@given(frame=FRAMES)
def test_the_model_is_the_same_in_every_frame(name, frame):
    found, expected = inverted(name, frame).model, inverted(name, Frame()).model
    assert_same_model(found, expected, frame, survey_of(name))


@pytest.mark.parametrize("name", CASES)
def test_the_stored_config_reproduces_the_model(name):
    model = inverted(name, ALL_CHANGED).model
    again = ttinv.invert(stored_config(model), ALL_CHANGED.survey(survey_of(name))).model
    assert_allclose(again.velocity, model.velocity, rtol=1e-9)
    assert again.chi2 == pytest.approx(model.chi2, rel=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_the_appraisal_is_the_same_in_every_frame(name):
    expected, maps = (ttinv.appraise(inverted(name, frame)) for frame in (Frame(), ALL_CHANGED))
    assert_allclose(ALL_CHANGED.back(maps.resolution), expected.resolution, rtol=1e-3, atol=1e-6)
    assert_allclose(ALL_CHANGED.back(maps.resolved), expected.resolved)
    assert (expected.velocity_low.fillna(1) > 0).all()
    # The interval comes from random draws on the mesh, so it has a sampling error.
    widths = [np.log(each.velocity_high / each.velocity_low) for each in (maps, expected)]
    difference = np.abs(ALL_CHANGED.back(widths[0]) - widths[1])
    assert difference.mean() < 0.15 * widths[1].mean()


def test_the_default_mesh_is_the_same_in_every_frame():
    survey = survey_of("straight")
    found, expected = (
        ttinv.invert({}, each.survey(survey)).model for each in (ALL_CHANGED, Frame())
    )
    assert_same_model(found, expected, ALL_CHANGED, survey)


def test_field_picks_give_the_same_model_in_every_frame():
    survey = ttinv.read_survey({"data": {"picks": field("koenigsee/koenigsee.sgt")}})
    found, expected = (
        ttinv.invert({}, each.survey(survey)).model for each in (ALL_CHANGED, Frame())
    )
    assert_same_model(found, expected, ALL_CHANGED, survey)
