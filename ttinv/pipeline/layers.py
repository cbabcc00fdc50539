"""Layered runs: from a config to their fits, and to and from the variables of model.nc."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ttinv.config.model import Regularization
from ttinv.forward.intercepts import LevelLayers, level_layers
from ttinv.forward.layer_cells import LayerCells, layered
from ttinv.forward.layer_priors import Borehole, layer_blocks, starting_model
from ttinv.forward.layers import Layers
from ttinv.inversion.evidence import gaussian_norms
from ttinv.inversion.hierarchical import fit_hierarchical
from ttinv.inversion.layer_count import Candidate, Comparison, compare_layers
from ttinv.inversion.problem import Fit, Problem
from ttinv.mesh.ground import surface_or_top
from ttinv.output.netcdf import Variables, variable
from ttinv.pipeline.norm import with_defaults
from ttinv.pipeline.problem import problem_of
from ttinv.pipeline.setup import Setup
from ttinv.rays.layered import line_of

_CLARITY = {10.0: "clear", 2.0: "likely", -np.inf: "doubtful"}  # from these margins up


def _problem(setup: Setup, start: LevelLayers) -> tuple[LayerCells, Problem]:
    survey = setup.survey
    settings = setup.config.model
    mesh = setup.layout.mesh
    surface = surface_or_top(mesh, setup.layout.surface)
    line = line_of(survey.sources, survey.receivers, surface, mesh.down)
    limits = float(settings.bounds.min or 0), float(settings.bounds.max or np.inf)
    cells = LayerCells(Layers(line, start, limits, survey.orientation[0] < 0), mesh, surface)
    boreholes = [
        Borehole(each.x, each.depth, each.error, each.interface or -1)
        for each in settings.boreholes
    ]
    blocks = layer_blocks(cells.layers, boreholes, survey.units)
    return cells, problem_of(setup, layered(cells, blocks, survey.units))


def fit_layers(setup: Setup, count: int) -> Candidate:
    survey = setup.survey
    start = level_layers(survey.distances, survey.times, count, bool(setup.config.model.delays))
    cells, problem = _problem(setup, start)
    return Candidate(fit_hierarchical(problem, starting_model(cells.layers)), cells)


def choose_model(
    setup: Setup, fit_smooth: Callable[[], Fit]
) -> tuple[Candidate, Comparison | None]:
    """The model that `model.layers` asks for, and for `auto` what it was chosen from."""
    settings = setup.config.model
    if settings.layers != "auto":
        count = settings.layers or 1
        return Candidate(fit_smooth()) if count == 1 else fit_layers(setup, count), None
    fewest = 1 + max((each.interface or 1 for each in settings.boreholes), default=0)
    smooth = fit_smooth() if fewest == 1 else None
    comparison = compare_layers(smooth, lambda count: fit_layers(setup, count), fewest)
    return comparison.chosen, comparison


def with_layers(
    model: xr.Dataset, setup: Setup, chosen: Candidate, comparison: Comparison | None
) -> xr.Dataset:
    """model.nc with the interfaces, all that rebuilds their fit, and the choice among fits."""
    if setup.config.model.layers is None:
        return model
    about: dict[str, Any] = {"layers": chosen.layers}
    if comparison is not None:
        counts = list(comparison.scores)
        scores = np.array(list(comparison.scores.values()))
        real = [comparison.candidates[count].real_layers for count in counts]
        about["layers_margin"] = comparison.margin
        model = model.assign(
            candidate_layers=variable("candidate", counts, "layers that were tried"),
            candidate_real_layers=variable("candidate", real, "those parted by a clear jump"),
            candidate_evidence=variable(
                "candidate", scores - scores.min(), "minus twice the log evidence, less the least"
            ),
        )
    if chosen.cells is not None:
        model = model.assign(_interfaces(setup, chosen.cells, chosen.fit))
        for name, norm in zip(
            chosen.fit.problem.space.parts, gaussian_norms(chosen.fit.problem), strict=True
        ):
            model[name].attrs["prior_std"] = [each.std for each in norm.components]
    return model.assign_attrs(about)


def _interfaces(setup: Setup, cells: LayerCells, fit: Fit) -> Variables:
    units = setup.survey.units
    start = cells.layers.start
    depths = cells.interface_depths(fit.values)
    about = "depth of the interface below the ground"
    return {
        "interface": interface_numbers(len(depths)),
        "interface_depth": variable(("interface", "x"), depths, about, units.length),
        "interface_jump": variable(
            "interface", cells.layers.jumps(fit.values), "velocity below over that above, median"
        ),
        "start_depth": variable("layer", start.tops, "starting depth of the top", units.length),
        "start_velocity": variable("layer", start.velocities, "starting velocity", units.velocity),
        **{
            f"{kind}_node": variable(f"{kind}_node", x, f"x of the {kind} nodes", units.length)
            for kind, x in cells.layers.nodes.items()
        },
    }


def interface_numbers(count: int) -> xr.Variable:
    return variable("interface", np.arange(count) + 1, "interface, counted from the top")


def stored_layers(setup: Setup, model: xr.Dataset) -> tuple[LayerCells, Problem]:
    start = LevelLayers(model["start_depth"].values, model["start_velocity"].values, 0.0)
    cells, problem = _problem(setup, start)
    norms = [
        norm.with_stds(np.atleast_1d(model[name].attrs["prior_std"]))
        for name, norm in zip(problem.space.parts, gaussian_norms(problem), strict=True)
    ]
    return cells, problem.with_norms(norms)


def layer_notes(model: xr.Dataset) -> Iterator[str]:
    about = model.attrs
    if "layers_margin" in about:
        margin = about["layers_margin"]
        clarity = next(word for least, word in _CLARITY.items() if margin >= least)
        found = "no interface" if about["layers"] == 1 else f"{about['layers']} layers"
        tried = ", ".join(map(str, model["candidate_layers"].values))
        reason = f"twice its log evidence is {margin:.3g} above that of any other number"
        if np.isinf(margin):
            reason = "every fit shows that many"
        elif margin < 0:
            reason = "a fit with other layers is likelier, but not all its interfaces are real"
        yield f"Of {tried} layers, the picks support {found}. The choice is {clarity}: {reason}."
    for number in model["interface"].values if "interface" in model.dims else ():
        one = model.sel(interface=number)
        depth = one["interface_depth"]
        yield (
            f"Interface {number} lies {depth.min():.3g} to {depth.max():.3g} {depth.units} below "
            f"the ground. Velocity changes by a factor of {one['interface_jump']:.2g} across it."
        )


def layer_warnings(model: xr.Dataset, setup: Setup, chosen: Candidate) -> Iterator[str]:
    if chosen.cells is None:
        return
    if chosen.real_layers < chosen.layers:
        yield (
            f"Only {chosen.real_layers - 1} of {chosen.layers - 1} interfaces have a clear jump of "
            "velocity, so the picks hardly place the rest. Try model.layers: auto."
        )
    if (scale := model.attrs["error_scale"]) > 1.2:
        yield (
            f"{chosen.layers} layers miss the picks by {scale:.3g} times their stated errors. The "
            "intervals allow for that. Compare with the smooth model."
        )
    if unused := list(_cell_settings(setup)):
        yield f"These shape only a smooth model, so were not used: {', '.join(unused)}."


def _cell_settings(setup: Setup) -> Iterator[str]:
    config = setup.config
    plain = config.model_copy(update={"regularization": Regularization()})
    given = {
        "regularization": config.regularization != with_defaults(plain, setup.survey),
        "model.reference": config.model.reference != "auto",
        "solver.beta": config.solver.beta not in ("auto", "evidence"),
        "solver.chi2": config.solver.chi2 != 1,
        "rays.frequency": config.rays.frequency,
    }
    return (key for key, used in given.items() if used)
