"""The run that made a stored model, rebuilt from model.nc and rays.nc alone."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.config.solving import Appraisal
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import ModelSpace
from ttinv.inversion.state import Phase, Schedule, State
from ttinv.io.grids import mesh_of
from ttinv.io.netcdf import stored_config
from ttinv.io.picks import points_in, survey_of
from ttinv.io.rays import rays_of
from ttinv.linear.beta_rules import Choice
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.models import all_features, features_of
from ttinv.models.feature import Extension
from ttinv.pipeline.api import Result, invert_setup
from ttinv.pipeline.problem import build_problem, hyperparameters_of
from ttinv.preparation.layout import layout_of
from ttinv.preparation.plain import is_plain, plain_setup
from ttinv.preparation.setup import Cells, KnownNoise, Setup, StoredFit
from ttinv.rays.matrix import chosen_rays


@dataclass(frozen=True)
class StoredRun(StoredFit):
    """A run that is ready to be appraised. Its setup has the errors that the fit used.

    If the result extends a baseline, this is the baseline's run, and `whole` is that result.
    """

    whole: tuple[Extension, Result] | None = None

    @cached_property
    def plain(self) -> "StoredRun":
        """This run inverted again with the default norm and solver, unless it used those.

        Hyperparameters are relative to the norm and to beta, so they are chosen again too.
        """
        if is_plain(self.setup):
            return self
        survey = survey_of(self.model)
        reopened = dict.fromkeys(hyperparameters_of(self.setup), "auto")
        setup = plain_setup(replace(self.setup, survey=survey, noise=None)).with_settings(reopened)
        inputs = json.loads(self.model.attrs["input_sha256"])
        cells = replace(self.cells, norm=None)
        if setup.config.regularization.ground:  # which has no weights of its own in the cells
            cells = replace(cells, weights=1.0 * cells.active)
        return stored_run(invert_setup(setup, cells, inputs), setup.config.appraisal)


def stored_run(result: Result, appraisal: Appraisal) -> StoredRun:
    """Rebuild the last linearised problem of `result`, for an appraisal with these settings."""
    model, rays, whole = result.model, rays_of(result.rays), None
    for extension in filter(None, (feature.extension for feature in all_features())):
        if extension.dimension in model.dims:
            model, picks = extension.baseline(model)
            rays, whole = chosen_rays(rays, np.flatnonzero(picks)), (extension, result)
    surface = points_in(model, "surface")
    survey = survey_of(model)
    setup = Setup(
        stored_config(model).model_copy(update={"appraisal": appraisal}),
        survey,
        layout_of(survey, mesh_of(model), surface if surface.size else None, model.ray_kind),
        KnownNoise(model["time_error"].values, delays=np.asarray(model.get("trigger_error", 0.0))),
    )
    reference = 1 / _flat(model, "reference_velocity", 1.0)
    cells = Cells(rays.matrix, reference, _flat(model, "norm_weight", 0.0))
    for feature in features_of(setup):
        cells = feature.restore(setup, cells, model)
    problem = build_problem(setup, cells)
    backend = "svd" if problem.settings.kind == "truncated_svd" else "auto"
    settings = replace(problem.settings, backend=backend, stopping=Stopping())
    problem = replace(problem, settings=settings)
    state = _final_state(model, problem.space)
    response = problem.forward(state.model, rays)
    tikhonov = replace(problem.linearised(state, response), repeated=True)
    return StoredRun(setup, cells, Fit(problem, state, response, tikhonov), model, whole)


def _flat(model: xr.Dataset, name: str, outside: Array | float) -> Array:
    """Return a variable as a vector, with the value `outside` in place of each NaN."""
    values = model[name].values.ravel()
    return np.where(np.isnan(values), outside, values)


def _final_state(model: xr.Dataset, space: ModelSpace) -> State:
    """Return the state in which the inversion ended, from the variables of its model.nc."""
    attrs = model.attrs
    values = {each.name: _flat(model, each.name, each.mapping.reference) for each in space.blocks}
    held = ["held" if name == "slowness" else f"{name}_held" for name in space.parts]
    picks = np.ones(model.sizes["pick"])
    damping = Damping(float(attrs["beta"]), attrs.get("truncation_rank"))
    scales = {
        key.removeprefix("typical_"): attrs[key] for key in attrs if key.startswith("typical_")
    }
    return State(
        phase=Phase.REWEIGHT if scales else Phase.REACH_TARGET,
        model=space.parameters(values),
        constrained=np.concatenate([_flat(model, name, 1.0) > 0 for name in held]),
        pick_weights=model["pick_weight"].values if "pick_weight" in model else picks,
        inliers=model["outlier"].values == 0 if "outlier" in model else picks > 0,
        schedule=Schedule(attrs["beta_rule"], Choice(damping.beta, damping, attrs["error_scale"])),
        irls_scales=scales,
    )
