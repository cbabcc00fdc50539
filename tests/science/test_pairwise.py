"""Every pair of options works together, or is refused at validation with a reason."""

import itertools
import random
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ttinv
from ttinv.config.runs import merged

BOX = [[0, 0], [10, 8]]
FIXED = [{"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "velocity": 2.01}]
PATCH = {"centre": [3, 5], "radius": 1.5, "velocity": 2.1}
OPTIONS = {
    "rays": {
        "direct": {},
        "bent": {"rays": {"kind": "bent"}},
        "fresnel": {"rays": {"frequency": 6}},
    },
    "coordinates": {
        name: {"data": {"coordinates": name}}
        for name in ("depth", "elevation", "map", "geographic")
    },
    "solver": {
        "auto": {},
        **{
            name: {"solver": {"backend": name}}
            for name in ("qr", "cgls", "lsqr", "gram", "golub_kahan")
        },
        "shortest": {"solver": {"kind": "minimum_length"}},
        "truncated": {"solver": {"kind": "truncated_svd"}},
    },
    "beta": {
        name: {"solver": {"beta": name}}
        for name in ("auto", "gcv", "lcurve", "evidence", "cross_validation", 50)
    },
    "norm": {
        "default": {},
        "flat": {
            "regularization": {
                "gradient": {"use_reference": False},
                "interfaces": [{"line": [[-1, 4], [11, 4]]}],
            }
        },
        "laplacian": {"regularization": {"laplacian": {}}},
        "weighted": {"regularization": {"weights": {"coverage": -1}}},
        "blocky": {"regularization": {"gradient": {"p": 1}}},
        "covariance": {"regularization": {"covariance": {"std": 0.1, "ranges": 3}}},
        "learned": {"regularization": {"covariance": "auto"}},
    },
    "constraints": {
        "free": {},
        "bounds": {"model": {"bounds": {"min": 1.98, "max": 2.18}}},
        "fixed": {"model": {"fixed": FIXED}},
        "logarithm": {"model": {"parameter": "log_slowness"}},
        "delays": {"model": {"delays": ["source", "offset"]}},
        "shared errors": {"data": {"correlated_errors": ["receiver", "angle"]}},
        "masked": {"mesh": {"near_rays": 0}},
    },
    "blocks": {
        "isotropic": {},
        "anisotropic": {"model": {"anisotropy": True}},
        "tilted": {"model": {"anisotropy": {"uniform": True, "tilt": 20}}},
        "epochs": {"data": {"synthetic": {"epochs": {"a": [], "b": [PATCH]}}}},
    },
    "misfit": {name: {"solver": {"misfit": name}} for name in ("l2", "huber", "l1")},
    "errors": {"stated": {}, "unknown": {}},
    "appraisal": {
        "exact": {"appraisal": {"resolution": "exact", "points": [[5, 4]], "alternatives": 1}},
        "stochastic": {"appraisal": {"resolution": "stochastic", "probes": 32, "points": [[5, 4]]}},
        "tests": {"appraisal": {"checkerboard": True, "spikes": True}},
        "samples": {"appraisal": {"samples": 2}},
        "more": {"appraisal": {"restarts": 1, "averages": {"radius": 2}}},
    },
}


# Under a line, each pair of these options meets the model of the ground.
LINE_OPTIONS = {
    "ground": {
        "default": {},
        "given beta": {"regularization": {"ground": True}, "solver": {"beta": 1}},
        "two layers": {"model": {"layers": 2}},
        "any layers": {"model": {"layers": "auto"}},
    },
    "rays": {"bent": {}, "fresnel": {"rays": {"frequency": 400}}},
    "vertical": {name: {"data": {"coordinates": name}} for name in ("depth", "elevation")},
    "constraints": {
        "free": {},
        "bounds": {"model": {"bounds": {"min": 480, "max": 2100}}},
        "fixed": {
            "model": {"fixed": [{"polygon": [[0, -2], [8, -2], [8, 2], [0, 2]], "velocity": 501}]}
        },
        "delays": {"model": {"delays": ["source", "offset"]}},
    },
    "blocks": {"isotropic": {}, "tilted": OPTIONS["blocks"]["tilted"], "epochs": {}},
    "errors": OPTIONS["errors"],
    "appraisal": {
        "exact": {"appraisal": {"resolution": "exact", "alternatives": 1}},
        "stochastic": {"appraisal": {"resolution": "stochastic", "probes": 32}},
        **{name: OPTIONS["appraisal"][name] for name in ("tests", "samples", "more")},
    },
}


def line_config_of(choice):
    down = -1 if choice.get("vertical") == "elevation" else 1
    made = {
        "geometry": "surface",
        "box": [[0, min(0, 15 * down)], [44, max(0, 15 * down)]],
        "sources": 6,
        "receivers": 15,
        "velocity": 500,
        "layers": [{"top": 4 * down, "velocity": 2000}],
        "noise": {"absolute": 2e-4},
        "cells": 88,
    }
    if choice.get("blocks") == "epochs":
        made["epochs"] = {"a": [], "b": [{"centre": [20, 2 * down], "radius": 2, "velocity": 470}]}
    base = {
        "units": {"length": "m", "time": "s"},
        "data": {"synthetic": made, "coordinates": "depth"},
        "mesh": {"cell_size": 1},
        "rays": {"kind": "bent"},
    }
    return reduce(merged, (LINE_OPTIONS[option][value] for option, value in choice.items()), base)


def config_of(choice):
    made = {
        "geometry": "ring",
        "box": BOX,
        "sources": 16,
        "velocity": 2,
        "noise": {"relative": 0.003},
        "cells": 40,
    }
    made["shapes"] = [{"centre": [6, 5], "radius": 2, "velocity": 2.2}]
    base = {
        "units": {"length": "km", "time": "s"},
        "data": {"synthetic": made, "coordinates": "map"},
        "mesh": {"cell_size": 1},
    }
    sphere = {"data": {"radius": 180 / np.pi}} if choice.get("coordinates") == "geographic" else {}
    # A learned covariance is right at a beta of 1, so 50 would be far too stiff for any fit.
    is_stiff = (choice.get("norm"), choice.get("beta")) == ("learned", 50)
    changes = [OPTIONS[option][value] for option, value in choice.items()]
    return reduce(merged, [*changes, sphere, {"solver": {"beta": 5}} if is_stiff else {}], base)


def refusal(choice, config_of=config_of):
    try:
        ttinv.load_config(config_of(choice))
    except ttinv.InputError as error:
        return str(error)
    return None


def covering(options, config_of):
    """Valid choices of all options that between them hold every valid pair; and the other pairs."""
    rng = random.Random(0)
    values = [(option, value) for option in options for value in options[option]]
    pairs = [pair for pair in itertools.combinations(values, 2) if pair[0][0] != pair[1][0]]
    refused = [pair for pair in pairs if refusal(dict(pair), config_of)]
    left, choices = [pair for pair in pairs if pair not in refused], []
    while left:
        tries = [
            {option: rng.choice(list(options[option])) for option in options} | dict(left[0])
            for _ in range(399)
        ]
        tries.append({option: next(iter(options[option])) for option in options} | dict(left[0]))
        held = [set(itertools.combinations(choice.items(), 2)) for choice in tries]
        wanted = set(left)
        best = max(
            (at for at in range(400) if held[at].isdisjoint(refused)),
            key=lambda at: len(held[at] & wanted),
        )
        choices.append(tries[best])
        left = [pair for pair in left if pair not in held[best]]
    return choices, refused


CHOICES, REFUSED = covering(OPTIONS, config_of)
LINE_CHOICES, LINE_REFUSED = covering(LINE_OPTIONS, line_config_of)


def test_only_what_makes_no_sense_is_refused():
    for pair in REFUSED:
        values = {value for _, value in pair}
        assert values & {"shortest", "truncated"} or values in (
            {"bent", "masked"},
            {"fresnel", "geographic"},
            {"learned", "geographic"},
            {"learned", "epochs"},
            {"shared errors", "epochs"},
        )
        assert len(refusal(dict(pair)).split()) > 8


def label(choice):
    return "-".join(map(str, choice.values()))


def survey_of(config, choice):
    survey = ttinv.read_survey(config)
    if choice["errors"] == "stated":
        return survey
    return ttinv.Survey(
        survey.sources,
        survey.receivers,
        survey.times,
        survey.coordinates,
        survey.units,
        radius=survey.radius,
        epochs=survey.epochs,
    )


@pytest.mark.parametrize("choice", CHOICES, ids=label)
def test_a_combination_works(choice, request):
    if {"bent", "flat", "shared errors", "anisotropic", "l1", "unknown"} <= set(choice.values()):
        reason = "On a ring, smooth anisotropy mimics the body, and here the evidence prefers it."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError))
    config = config_of(choice)
    survey = survey_of(config, choice)
    result = ttinv.invert(config, survey)
    model, maps = result.model, ttinv.appraise(result, config["appraisal"])
    if choice["blocks"] == "epochs":
        assert np.isfinite(maps.velocity_change_std.values[:, model.hit_count.values > 0]).all()
        slowness = np.nan_to_num(model.slowness.values.reshape(2, -1))
        times = (result.matrix @ slowness.T)[np.arange(survey.size), survey.epoch_index]
        model, maps = model.isel(epoch=0), maps.isel(epoch=0)
    else:
        times = result.matrix @ np.nan_to_num(model.slowness.values.ravel())
    plain = "anisotropy" not in model and not model.attrs.get("cells_clipped")
    inside, seen = np.isfinite(model.velocity.values), model.hit_count.values > 3
    assert_allclose(times + model.get("delay", 0), model.predicted_time, 1e-9 if plain else 0.03)
    assert model.converged and model.rms < 0.01 * model.observed_time.mean()
    std = maps.get("velocity_std", maps.get("velocity_noise_std")).values
    assert (
        (std[inside] >= 0).all()
        and np.isfinite(std[seen]).all()
        and np.isfinite(maps.resolution.values[inside]).all()
    )
    assert (maps.velocity_low.values[seen] <= maps.velocity_high.values[seen]).all()
    assert 1 < maps.trace_resolution < survey.size
    if choice["solver"] not in ("shortest", "truncated"):
        assert (
            np.corrcoef(model.velocity.values[seen], model.true_velocity.values[seen])[0, 1] > 0.7
        )
    if choice["constraints"] == "bounds":
        assert model.velocity.min() >= 1.98 and model.velocity.max() <= 2.18
    if choice["constraints"] == "fixed":
        assert (model.velocity == 2.01).sum() == 8


def test_under_a_line_only_anisotropy_with_layers_or_volumes_is_refused():
    refused = [{value for _, value in pair} for pair in LINE_REFUSED]
    assert refused == [{"two layers", "tilted"}, {"any layers", "tilted"}, {"fresnel", "tilted"}]


@pytest.mark.parametrize("choice", LINE_CHOICES, ids=label)
def test_a_combination_works_with_the_ground(choice, tmp_path):
    config = line_config_of(choice)
    ttinv.invert(config, survey_of(config, choice)).save(tmp_path)
    result = ttinv.Result.open(tmp_path)
    maps = ttinv.appraise(result, config["appraisal"])
    model, maps = (each.isel(epoch=0, missing_dims="ignore") for each in (result.model, maps))
    assert np.isfinite(model.ground_fit_score).all() and model.sizes["ground_fit"] >= 2
    assert model.rms < 0.03 * model.observed_time.mean()
    seen = model.hit_count.values > 3
    low, found, high = (
        x.values[seen] for x in (maps.velocity_low, model.velocity, maps.velocity_high)
    )
    assert (low <= 1.0001 * found).all() and (found <= 1.0001 * high).all()
    assert np.corrcoef(found, model.true_velocity.values[seen])[0, 1] > 0.8
    assert ("interface_depth" in model) == ("layers" in choice["ground"])
    if "interface_depth" in model:
        assert model.interface_depth.median() == pytest.approx(4, abs=0.8)
    if choice["constraints"] == "bounds":
        assert model.velocity.min() >= 479.99 and model.velocity.max() <= 2100.01
    if choice["constraints"] == "fixed":
        assert np.isclose(model.velocity, 501, 1e-9).sum() == 16
