"""The operator that made a stored model, rebuilt from model.nc and rays.nc alone."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ttinv.arrays import Array
from ttinv.config.solving import Appraisal
from ttinv.operators.products import Products
from ttinv.output.grids import grid_dataset, mesh_of, on_grid
from ttinv.output.netcdf import provenance, stored_config
from ttinv.output.picks import points_in, points_variables, survey_of
from ttinv.output.rays import rays_of
from ttinv.pipeline.api import Result
from ttinv.pipeline.layout import Layout
from ttinv.pipeline.setup import Setup, build_problem
from ttinv.pipeline.tracing import coverage
from ttinv.rays.matrix import Rays
from ttinv.solvers.inversion import current_norm
from ttinv.solvers.problem import Problem
from ttinv.solvers.quadratic import Quadratic
from ttinv.solvers.spectrum import Damping, Stopping


@dataclass(frozen=True)
class Rebuilt:
    """`active` marks the cells of the model; `noise` is the factor on its errors."""

    setup: Setup
    problem: Problem
    quadratic: Quadratic
    damping: Damping
    rays: Rays
    slowness: Array
    active: Array
    noise: float
    inputs: dict[str, str]

    @cached_property
    def coverage(self) -> tuple[Array, Array]:
        """The number of rays in each cell, and their length."""
        return coverage(self.rays.matrix)

    def dataset(self, content: str, title: str) -> xr.Dataset:
        """What each file of the appraisal starts from: enough to draw it without model.nc."""
        mesh, survey, surface = self.setup.layout.mesh, self.setup.survey, self.setup.layout.surface
        variables = {
            "hit_count": self.grid(self.coverage[0], "rays that cross the cell"),
            **points_variables("source", "pick", survey.sources, survey),
            **points_variables("receiver", "pick", survey.receivers, survey),
            **(
                {}
                if surface is None
                else points_variables("surface", "surface_point", surface, survey)
            ),
        }
        about = provenance(content, title, self.setup.config.plain(), self.inputs)
        return grid_dataset(mesh, survey.units).assign(variables).assign_attrs(about)

    def grid(
        self, values: Array, about: str, units: str = "1", along: str | None = None
    ) -> xr.Variable:
        return on_grid(
            self.setup.layout.mesh, np.where(self.active, values, np.nan), about, units, along
        )


def rebuild(result: Result, appraisal: Appraisal) -> Rebuilt:
    model, rays = result.model, rays_of(result.rays)
    about, surface = model.attrs, points_in(model, "surface")

    def cells(name: str, outside: float) -> Array:
        return np.nan_to_num(model[name].values.ravel(), nan=outside)

    config = stored_config(model).model_copy(update={"appraisal": appraisal})
    survey = replace(survey_of(model), errors=model["time_error"].values)
    setup = Setup(
        config, survey, Layout(mesh_of(model), surface if surface.size else None, about["ray_kind"])
    )
    reference, weights = 1 / cells("reference_velocity", 1.0), cells("norm_weight", 0.0)
    problem = build_problem(setup, rays.matrix, reference, weights)
    backend = "svd" if problem.method.kind == "truncated_svd" else "auto"
    problem = replace(problem, method=replace(problem.method, backend=backend, stopping=Stopping()))
    slowness = cells("slowness", 1.0)
    parameter = problem.parameter.of(slowness)
    typical = {
        name: about[key]
        for name in ("smallness", "gradient")
        if (key := f"typical_{name}") in about
    }
    robust = model["pick_weight"].values if "pick_weight" in model else np.ones(survey.size)
    norm = current_norm(problem, parameter, typical)
    quadratic = problem.linearised(
        rays, Products(rays.matrix), parameter, cells("held", 1.0) > 0, robust, norm
    )
    damping = Damping(float(about["beta"]), about.get("truncation_rank"))
    inputs = json.loads(about["input_sha256"])
    return Rebuilt(
        setup,
        problem,
        replace(quadratic, repeated=True),
        damping,
        rays,
        slowness,
        weights > 0,
        about["error_scale"],
        inputs,
    )
