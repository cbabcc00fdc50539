"""`python -m benchmarks.field_lines`: field lines, by left-out picks and where they cross."""

import numpy as np
import xarray as xr

import ttinv
from benchmarks.measuring import sized
from known_ground.field import DATA
from ttinv.io.grids import mesh_of
from ttinv.io.mask import depths_of
from ttinv.io.picks import points_in

FOLDS = 5
LINES = (
    "koenigsee/koenigsee.sgt",
    "refraction/example.sgt",
    "refraction/example_topo.sgt",
    "refraction/picking_NS_20240607.sgt",
    "refrapy/field_example_01.sgt",
    "refrapy/pick_comp.vs",
    "yilmaz/picks.csv",
    "rayinvr/tx2.in",
    *(f"dry-creek/TL{number}.txt" for number in (1, 2, 3)),
)
READING = {"yilmaz/picks.csv": {"coordinates": "depth"}, "rayinvr/tx2.in": {"phases": [1]}}
RUNS = {
    "Smallness and gradient": {"regularization": {"ground": False}},
    "Default": {},
    "Two layers": {"model": {"layers": 2}},
}
CROSSINGS = (((1, 60), (2, 101)), ((1, 56), (3, 92)), ((2, 98), (3, 90)))  # line, and x in m
DEPTHS = np.arange(2, 25.5)


def read_line(name: str) -> ttinv.Survey:
    return ttinv.read_survey({"data": {"picks": str(DATA / name)} | READING.get(name, {})})


def left_out_residuals(config: dict, survey: ttinv.Survey, fold: int) -> np.ndarray:
    """The residuals of one fifth of the pairs, from rays through a model made without them."""
    unseen = np.random.default_rng(0).permutation(survey.size)[survey.pairs] % FOLDS == fold
    model = ttinv.invert(config, survey.subset(~unseen)).model
    mesh, slowness = mesh_of(model), model.slowness.fillna(1).values.ravel()
    picks = survey.subset(unseen & mesh.contains(survey.sources) & mesh.contains(survey.receivers))
    surface = np.vstack([points_in(model, "surface"), picks.sensors])
    rays = ttinv.bent_rays(mesh, picks.sources, picks.receivers, slowness, surface=surface)
    delays = model.get("source_delay", 0 * model.residual).values
    of_shot = dict(zip(model.source_x.values, delays, strict=True))
    return picks.times - rays.matrix @ slowness - [of_shot.get(x, 0) for x in picks.sources[:, 0]]


def profile(model: xr.Dataset, x: float) -> np.ndarray:
    """The logarithms of velocity and of both ends of its interval, at `DEPTHS` below `x`."""
    column = model.assign(depth=(("z", "x"), depths_of(model))).sel(x=x, method="nearest")
    column = column.isel(z=column.velocity.notnull()).sortby("depth")
    names = "velocity", "velocity_low", "velocity_high"
    return np.array([np.interp(DEPTHS, column.depth, np.log(column[name])) for name in names])


def crossings() -> tuple[float, float, float]:
    """Compare the dry-creek models where they cross.

    Return their mean difference, the share of it that the intervals allow, and their half-width.
    """
    models = {}
    for number in (1, 2, 3):
        result = ttinv.invert({}, read_line(f"dry-creek/TL{number}.txt"))
        maps = ttinv.appraise(result)
        models[number] = result.model.assign(maps[["velocity_low", "velocity_high"]])
    profiles = np.array([[profile(models[line], x) for line, x in pair] for pair in CROSSINGS])
    difference = np.abs(profiles[:, 0, 0] - profiles[:, 1, 0])
    halves = (profiles[:, :, 2] - profiles[:, :, 1]) / 2
    agree = difference <= np.hypot(halves[:, 0], halves[:, 1])
    return difference.mean(), agree.mean(), halves.mean()


def left_out_row(name: str) -> str:
    survey = read_line(name)
    cells, folds = [name], range(sized(FOLDS, 1))
    for config in RUNS.values():
        missed = np.concatenate([left_out_residuals(config, survey, each) for each in folds])
        cells.append(f"{np.sqrt(np.mean(missed**2)) / survey.units.factor('ms'):.3g}")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print(f"| Line | {' | '.join(RUNS)} |\n|---|---|---|---|")
    for line in sized(LINES, LINES[:1]):
        print(left_out_row(line), flush=True)
    print("\nCrossings: they differ by {:.1%}; {:.0%} agree, within {:.1%}.".format(*crossings()))
