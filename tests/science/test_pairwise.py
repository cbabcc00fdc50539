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
    },
    "constraints": {
        "free": {},
        "bounds": {"model": {"bounds": {"min": 1.98, "max": 2.18}}},
        "fixed": {"model": {"fixed": FIXED}},
        "logarithm": {"model": {"parameter": "log_slowness"}},
        "delays": {"model": {"delays": ["source", "offset"]}},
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
    return reduce(
        merged, [*(OPTIONS[option][value] for option, value in choice.items()), sphere], base
    )


def refusal(choice):
    try:
        ttinv.load_config(config_of(choice))
    except ttinv.InputError as error:
        return str(error)
    return None


def covering():
    """Valid choices of all options that between them hold every valid pair; and the other pairs."""
    rng = random.Random(0)
    values = [(option, value) for option in OPTIONS for value in OPTIONS[option]]
    pairs = [pair for pair in itertools.combinations(values, 2) if pair[0][0] != pair[1][0]]
    refused = [pair for pair in pairs if refusal(dict(pair))]
    left, choices = [pair for pair in pairs if pair not in refused], []
    while left:
        tries = [
            {option: rng.choice(list(OPTIONS[option])) for option in OPTIONS} | dict(left[0])
            for _ in range(400)
        ]
        held = [set(itertools.combinations(choice.items(), 2)) for choice in tries]
        wanted = set(left)
        best = max(
            (at for at in range(400) if held[at].isdisjoint(refused)),
            key=lambda at: len(held[at] & wanted),
        )
        choices.append(tries[best])
        left = [pair for pair in left if pair not in held[best]]
    return choices, refused


CHOICES, REFUSED = covering()


def test_only_what_makes_no_sense_is_refused():
    for pair in REFUSED:
        values = {value for _, value in pair}
        assert values & {"shortest", "truncated"} or values in (
            {"bent", "masked"},
            {"fresnel", "geographic"},
        )
        assert len(refusal(dict(pair)).split()) > 8


@pytest.mark.parametrize("choice", CHOICES, ids=lambda choice: "-".join(map(str, choice.values())))
def test_a_combination_works(choice):
    config = config_of(choice)
    survey = ttinv.read_survey(config)
    if choice["errors"] == "unknown":
        survey = ttinv.Survey(
            survey.sources,
            survey.receivers,
            survey.times,
            survey.coordinates,
            survey.units,
            radius=survey.radius,
            epochs=survey.epochs,
        )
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
