"""`python -m benchmarks.left_out`: field picks as predicted by runs that never saw them."""

import time
from typing import Any

import numpy as np
import xarray as xr

import ttinv
from benchmarks.measuring import sized
from known_ground.field import DATA
from ttinv.models.cells import build_problem
from ttinv.pipeline.setup import set_up
from ttinv.preparation.cells import prepare_cells
from ttinv.preparation.tracing import fixed_rays

FOLDS = 5


def predicted(model: xr.Dataset, config: dict[str, Any], survey: ttinv.Survey) -> np.ndarray:
    setup = set_up(ttinv.load_config(config), survey)
    forward = build_problem(setup, prepare_cells(setup, fixed_rays(setup))).forward
    values = {name: model[name].values.ravel() for name in forward.space.parts}
    return forward.respond(values, None).times


def left_out(config: dict[str, Any], folds: int = FOLDS) -> tuple[np.ndarray, list[xr.Dataset]]:
    """The residuals of the first few fifths of the pairs, and the models made without each."""
    survey = set_up(ttinv.load_config(config), ttinv.read_survey(config)).survey  # of its period
    fold = np.random.default_rng(0).permutation(survey.size)[survey.pairs] % FOLDS
    residuals, models = [], []
    for number in range(sized(folds, 1)):
        models.append(ttinv.invert(config, survey.subset(fold != number)).model)
        unseen = survey.subset(fold == number)
        residuals.append(unseen.times - predicted(models[-1], config, unseen))
    return np.concatenate(residuals), models


def row(survey: str, run: str, configs: list[dict[str, Any]], folds: int) -> list[xr.Dataset]:
    start = time.perf_counter()
    residuals, models = zip(*(left_out(config, folds) for config in configs), strict=True)
    models = [model for each in models for model in each]
    seconds = (time.perf_counter() - start) / len(models)
    missed = np.concatenate(residuals)
    fastest = max(model.velocity.where(model.hit_count > 0).max().item() for model in models)
    print(
        f"| {survey} | {run} | {np.sqrt(np.mean(missed**2)):.3f} {models[0].time_unit} | "
        f"{fastest:.3g} {models[0].velocity.units} | {seconds:.1f} s |",
        flush=True,
    )
    return models


def mean_anisotropy(model: xr.Dataset, inside: xr.DataArray) -> str:
    fast = model.anisotropy * np.exp(2j * np.radians(model.fast_direction))
    mean = fast.where(inside & (model.hit_count > 0)).mean().item()
    return f"{abs(mean):.1%}, fast at {np.degrees(np.angle(mean)) / 2 % 180:.0f} degrees"


def axis(start: float, stop: float, step: float) -> dict[str, float]:
    return {"start": start, "stop": stop, "step": step}


if __name__ == "__main__":
    print("| Survey | Run | Left-out RMS | Fastest cell | Time of a run |\n|---|---|---|---|---|")
    anisotropic = {"model": {"anisotropy": True}}
    australia = {
        "units": {"length": "km", "time": "s"},
        "data": {"picks": str(DATA / "australia/paths.csv")},
        "mesh": {"lon": axis(112.4, 154.4, 0.3), "lat": axis(-46.2, -8.1, 0.3)},
    }
    row("Australia", "isotropic", [australia], 1)
    (continent,) = row("Australia", "anisotropic", [australia | anisotropic], 1)
    arrenaes = {
        "units": {"length": "m", "time": "ns"},
        "data": {"picks": str(DATA / "arrenaes/AM13_data.csv"), "coordinates": "depth"},
        "mesh": {"x": axis(0, 5, 0.25), "z": axis(0.5, 12.5, 0.25)},
    }
    row("Arrenaes", "isotropic", [arrenaes], FOLDS)
    panel = row("Arrenaes", "anisotropic", [arrenaes | anisotropic], FOLDS)[0]
    for kind, parameter in (("great_circle", "slowness"), ("great_circle", None), ("bent", None)):
        periods = [
            {
                "data": {
                    "picks": str(DATA / "taipei/surfdataTB.dat"),
                    "dsurftomo": {"first_period": 0.5, "period_step": 0.1},
                    "periods": [period],
                },
                "mesh": {"lon": axis(121.35, 121.65, 0.01), "lat": axis(24.94, 25.2, 0.01)},
                "model": {"parameter": parameter},
                "rays": {"kind": kind},
            }
            for period in sized((0.8, 1.1, 1.4, 1.7, 2.0), (0.8,))
        ]
        row("Taipei", f"{kind.replace('_', ' ')}, {parameter or 'default'}", periods, FOLDS)
    east = (continent.lon > 146) & (continent.lat > -38) & (continent.lat < -30)
    print(f"\nAustralia east of 146 E, from 30 to 38 S: {mean_anisotropy(continent, east)}")
    print(f"Arrenaes: {mean_anisotropy(panel, panel.x > 0)}")
    print(
        f"Its own test: {panel.left_out_rms:.2f} ns, and {panel.left_out_rms_isotropic:.2f} without"
    )
