"""Layered fits of a config, and the variables of model.nc from which one is rebuilt."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ttinv.features.layers.cells import LayerCells, layered, layers_of
from ttinv.features.layers.count import Candidate, compare_layers
from ttinv.features.layers.evidence import gaussian_norms
from ttinv.features.layers.hierarchical import fit_hierarchical
from ttinv.features.layers.intercepts import LevelLayers, level_layers
from ttinv.features.layers.model import Layers
from ttinv.features.layers.priors import Borehole, layer_blocks, starting_model
from ttinv.features.layers.rays import line_of
from ttinv.inversion.problem import Fit, Problem
from ttinv.mesh.ground import surface_or_top
from ttinv.output.netcdf import Variables, variable
from ttinv.preparation.problem import problem_of
from ttinv.preparation.setup import Run, Setup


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
    return Candidate(fit_hierarchical(problem, starting_model(cells.layers)))


def fewest_layers(setup: Setup) -> int:
    """Return the number of layers that the boreholes' interfaces require."""
    return 1 + max((each.interface or 1 for each in setup.config.model.boreholes), default=0)


def solve(setup: Setup, fit_smooth: Callable[[], Fit]) -> tuple[Fit, xr.Dataset]:
    """Return the fit that `model.layers` asks for, with its interfaces and any choice of fits."""
    count = setup.config.model.layers
    if count is None:
        return fit_smooth(), xr.Dataset()
    comparison = None
    if count == "auto":
        smooth = fit_smooth() if fewest_layers(setup) == 1 else None
        comparison = compare_layers(smooth, partial(fit_layers, setup), fewest_layers(setup))
        chosen = comparison.chosen
    else:
        chosen = Candidate(fit_smooth()) if count == 1 else fit_layers(setup, count)
    model = xr.Dataset()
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
    return chosen.fit, model.assign_attrs(about)


def with_prior_stds(run: Run, model: xr.Dataset) -> xr.Dataset:
    """Store the standard deviations that the evidence chose for each layered block's prior."""
    problem = run.fit.problem
    if layers_of(run.fit):
        for name, norm in zip(problem.space.parts, gaussian_norms(problem), strict=True):
            model[name].attrs["prior_std"] = [each.std for each in norm.components]
    return model


def depth_variable(setup: Setup, cells: LayerCells, fit: Fit) -> xr.Variable:
    about = "depth of the interface below the ground"
    depths = cells.interface_depths(fit.values)
    return variable(("interface", "x"), depths, about, setup.survey.units.length)


def _interfaces(setup: Setup, cells: LayerCells, fit: Fit) -> Variables:
    units = setup.survey.units
    start = cells.layers.start
    numbers = np.arange(1, cells.layers.count)
    return {
        "interface": variable("interface", numbers, "interface, counted from the top"),
        "interface_depth": depth_variable(setup, cells, fit),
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


def restore(setup: Setup, model: xr.Dataset) -> Problem | None:
    """Rebuild the problem of a layered model.nc. Return None if its model is smooth."""
    if model.attrs.get("layers", 1) == 1:
        return None
    start = LevelLayers(model["start_depth"].values, model["start_velocity"].values, 0.0)
    problem = _problem(setup, start)[1]
    norms = [
        norm.with_stds(np.atleast_1d(model[name].attrs["prior_std"]))
        for name, norm in zip(problem.space.parts, gaussian_norms(problem), strict=True)
    ]
    return problem.with_norms(norms)
