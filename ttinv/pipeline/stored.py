"""The run that made a stored model, rebuilt from model.nc and rays.nc alone."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array, Sparse
from ttinv.config.solving import Appraisal
from ttinv.datasets.operators import learned_of
from ttinv.inversion.problem import Fit
from ttinv.inversion.space import ModelSpace
from ttinv.inversion.state import Schedule, State
from ttinv.io.grids import mesh_of
from ttinv.io.netcdf import stored_config
from ttinv.io.picks import points_in, survey_of
from ttinv.io.rays import rays_of
from ttinv.io.terms import terms_of
from ttinv.linear.beta_rules import Choice
from ttinv.linear.spectrum import Damping, Stopping
from ttinv.models.anisotropy.problem import has_weight
from ttinv.models.cells import WEIGHT_KEY, build_problem
from ttinv.models.epochs.variables import baseline_model, baseline_picks
from ttinv.models.ground.cells import with_ground_norm
from ttinv.models.ground.choice import LineFits, fits_of
from ttinv.models.ground.inverting import stored_ground
from ttinv.models.run import StoredFit
from ttinv.pipeline.inversion import invert_setup
from ttinv.pipeline.operators import with_learned_operators
from ttinv.preparation.defaults import can_model_ground
from ttinv.preparation.layout import layout_of
from ttinv.preparation.plain import is_plain, plain_setup
from ttinv.preparation.setup import Cells, KnownNoise, Setup
from ttinv.rays.matrix import chosen_rays


class StoredEpochs(NamedTuple):
    """The `model` of all epochs, and G of all their picks."""

    model: xr.Dataset
    matrix: Sparse


@dataclass(frozen=True)
class StoredRun(StoredFit):
    """A run that is ready to be appraised. Its setup has the errors that the fit used.

    For a time-lapse survey, this is the baseline's run, and `epochs` has the whole result.
    """

    epochs: StoredEpochs | None

    @property
    def plain_problem(self) -> tuple[Setup, Cells]:
        """The run's setup and cells with the default norm and solver.

        The weight of any anisotropy is relative to the norm, so it is left open again.
        """
        setup = plain_setup(replace(self.setup, survey=survey_of(self.model), noise=None))
        if has_weight(setup):
            setup = setup.with_settings({WEIGHT_KEY: "auto"})
        cells = replace(self.cells, norm=None, terms=None)
        if setup.config.regularization.ground:  # which has no weights of its own in the cells
            cells = replace(cells, weights=1.0 * cells.active)
        return setup, cells

    @cached_property
    def plain(self) -> "StoredRun":
        """This run inverted again with the default norm and solver, unless it used those."""
        if is_plain(self.setup) and self.cells.terms is None:
            return self
        setup, cells = self.plain_problem
        checksums = json.loads(self.model.attrs["input_sha256"])
        fits = fits_of(setup, earlier=self.line_fits) if self.line_fits else None
        setup = with_learned_operators(setup, cells)
        model, rays = invert_setup(setup, cells, checksums, fits=fits)
        return stored_run(model, rays, setup.config.appraisal, fits)


def stored_run(
    model: xr.Dataset,
    paths: xr.Dataset,
    appraisal: Appraisal,
    fits: LineFits | None = None,
    grounds: Sequence[xr.Dataset] = (),
) -> StoredRun:
    """Rebuild the last linearised problem of a result, for an appraisal with these settings.

    `model` and `paths` are the contents of model.nc and rays.nc. `fits` are the fits of the ground
    that gave the model, if they are still in memory. `grounds` holds the contents of any
    ground.nc, whose fits then need not be made again.
    """
    rays, epochs = rays_of(paths), None
    if "epoch" in model.dims:
        epochs = StoredEpochs(model, rays.matrix)
        rays, model = (
            chosen_rays(rays, np.flatnonzero(baseline_picks(model))),
            baseline_model(model),
        )
    surface = points_in(model, "surface")
    survey = survey_of(model)
    setup = Setup(
        stored_config(model).model_copy(update={"appraisal": appraisal}),
        survey,
        layout_of(survey, mesh_of(model), surface if surface.size else None, model.ray_kind),
        KnownNoise(model["time_error"].values, delays=np.asarray(model.get("trigger_error", 0.0))),
        learned_of(model),
    )
    reference = 1 / _flat(model, "reference_velocity", 1.0)
    cells = Cells(
        rays.matrix, reference, _flat(model, "norm_weight", 0.0), terms=terms_of(model) or None
    )
    is_line = can_model_ground(setup.config, survey)
    fits = fits_of(setup, *grounds, model, earlier=fits) if is_line else None
    ground = stored_ground(setup, model, fits) if fits else None
    if ground:
        cells = with_ground_norm(setup, cells, ground)
    problem = build_problem(setup, cells)
    backend = "svd" if problem.settings.kind == "truncated_svd" else "auto"
    settings = replace(problem.settings, backend=backend, stopping=Stopping())
    problem = replace(problem, settings=settings)
    state = _final_state(model, problem.space)
    response = problem.forward(state.model, rays)
    tikhonov = replace(problem.linearised(state, response), repeated=True)
    return StoredRun(
        setup, cells, Fit(problem, state, response, tikhonov), ground, model, fits, epochs
    )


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
        model=space.parameters(values),
        constrained=np.concatenate([_flat(model, name, 1.0) > 0 for name in held]),
        pick_weights=model["pick_weight"].values if "pick_weight" in model else picks,
        inliers=model["outlier"].values == 0 if "outlier" in model else picks > 0,
        schedule=Schedule(attrs["beta_rule"], Choice(damping.beta, damping, attrs["error_scale"])),
        irls_scales=scales,
    )
