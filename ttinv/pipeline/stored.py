"""The fit that made a stored model, rebuilt from model.nc and rays.nc alone."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.config.solving import Appraisal
from ttinv.forward.layer_cells import LayerCells
from ttinv.forward.space import ModelSpace
from ttinv.inversion.problem import Fit
from ttinv.inversion.state import Phase, Schedule, State
from ttinv.linear.beta_rules import Choice
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.output.grids import first_epoch, grid_dataset, mesh_of
from ttinv.output.netcdf import provenance, stored_config
from ttinv.output.picks import plan_variables, points_in, points_variables, survey_of
from ttinv.output.rays import rays_of
from ttinv.pipeline.api import Result, invert_setup
from ttinv.pipeline.cells import Cells
from ttinv.pipeline.epochs import with_smooth_change
from ttinv.pipeline.frame import Frame
from ttinv.pipeline.layers import stored_layers
from ttinv.pipeline.layout import Layout
from ttinv.pipeline.plain import is_plain, plain_setup, with_open_weights
from ttinv.pipeline.problem import build_problem
from ttinv.pipeline.setup import Setup
from ttinv.rays.matrix import coverage


@dataclass(frozen=True)
class StoredRun:
    """A result, ready to be appraised. `inputs` are its files' checksums.

    The survey in `setup` has the errors that the fit used. `stated_errors` are the user's, if any.
    """

    setup: Setup
    fit: Fit
    frame: Frame
    inputs: dict[str, str]
    layers: LayerCells | None
    cells: Cells
    velocities: Array  # (epochs, cells), as stored
    stated_errors: Array | None

    @cached_property
    def plain(self) -> "StoredRun":
        """This run inverted again with the default norm and solver, unless it used those."""
        if self.layers or is_plain(self.setup):
            return self
        survey = replace(self.setup.survey, errors=self.stated_errors, unpaired=None)
        setup = with_open_weights(plain_setup(replace(self.setup, survey=survey)))
        return stored_run(invert_setup(setup, self.cells, self.inputs), setup.config.appraisal)

    def random(self, purpose: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.setup.config.seed, number, *purpose.encode()])

    @cached_property
    def coverage(self) -> tuple[Array, Array]:
        """The number of rays in each cell, and their length."""
        return coverage(self.fit.response.rays.matrix)

    def dataset(self, content: str, title: str) -> xr.Dataset:
        """What each file of the appraisal starts from: enough to draw it without model.nc."""
        survey = self.setup.survey
        variables = {
            "hit_count": self.frame.grid(self.coverage[0], "rays that cross the cell"),
            **plan_variables(survey, self.frame.mesh),
            **points_variables("source", "pick", survey.sources, survey),
            **points_variables("receiver", "pick", survey.receivers, survey),
        }
        if (surface := self.setup.layout.surface) is not None:
            variables |= points_variables("surface", "surface_point", surface, survey)
        config = self.setup.config
        settings = config.of_model() | {"appraisal": config.plain()["appraisal"]}
        about = provenance(content, title, settings, self.inputs)
        about["survey_kind"] = str(survey.site.kind)
        return grid_dataset(self.frame.mesh, survey.units).assign(variables).assign_attrs(about)


def stored_run(result: Result, appraisal: Appraisal) -> StoredRun:
    model = first_epoch(result.model)
    rays = rays_of(result.rays)
    surface = points_in(model, "surface")
    survey = survey_of(model)
    setup = Setup(
        stored_config(model).model_copy(update={"appraisal": appraisal}),
        replace(survey, errors=model["time_error"].values),
        Layout(mesh_of(model), surface if surface.size else None, model.attrs["ray_kind"]),
    )
    reference = 1 / _flat(model, "reference_velocity", 1.0)
    cells = Cells(rays.matrix, reference, _flat(model, "norm_weight", 0.0))
    layers = None
    if model.attrs.get("layers", 1) > 1:
        layers, problem = stored_layers(setup, model)
    else:
        problem = build_problem(with_smooth_change(setup), cells)
    backend = "svd" if problem.settings.kind == "truncated_svd" else "auto"
    settings = replace(problem.settings, backend=backend, stopping=Stopping())
    problem = replace(problem, settings=settings)
    state = _final_state(model, problem.space)
    response = problem.forward(state.model, rays)
    tikhonov = replace(problem.linearised(state, response), repeated=True)
    return StoredRun(
        setup,
        Fit(problem, state, response, tikhonov),
        Frame(setup.layout.mesh, cells.active),
        json.loads(model.attrs["input_sha256"]),
        layers,
        cells,
        result.model["velocity"].values.reshape(-1, setup.layout.mesh.size),
        survey.errors,
    )


def _flat(model: xr.Dataset, name: str, outside: Array | float) -> Array:
    values = model[name].values.ravel()
    return np.where(np.isnan(values), outside, values)


def _final_state(model: xr.Dataset, space: ModelSpace) -> State:
    about = model.attrs
    values = {each.name: _flat(model, each.name, each.mapping.reference) for each in space.blocks}
    held = ["held" if name == "slowness" else f"{name}_held" for name in space.parts]
    picks = np.ones(model.sizes["pick"])
    damping = Damping(float(about["beta"]), about.get("truncation_rank"))
    scales = {
        key.removeprefix("typical_"): about[key] for key in about if key.startswith("typical_")
    }
    return State(
        phase=Phase.REWEIGHT if scales else Phase.REACH_TARGET,
        model=space.parameters(values),
        constrained=np.concatenate([_flat(model, name, 1.0) > 0 for name in held]),
        pick_weights=model["pick_weight"].values if "pick_weight" in model else picks,
        inliers=model["outlier"].values == 0 if "outlier" in model else picks > 0,
        schedule=Schedule(about["beta_rule"], Choice(damping.beta, damping, about["error_scale"])),
        irls_scales=scales,
    )
