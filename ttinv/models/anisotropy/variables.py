"""The variables that describe the anisotropy in model.nc and resolution.nc."""

import numpy as np
import xarray as xr

from ttinv.appraisal.directions import azimuthal_coverage
from ttinv.appraisal.intervals import gaussian_draws, interval
from ttinv.base.arrays import Array
from ttinv.inversion.space import Values
from ttinv.io.netcdf import Variables
from ttinv.models.anisotropy.forward import Anisotropy
from ttinv.models.anisotropy.problem import anisotropy_of
from ttinv.models.anisotropy.significance import significance
from ttinv.models.run import FittedRun
from ttinv.preparation.defaults import is_panel

_UNKNOWN_DIRECTION = 180 / np.sqrt(12)  # the standard deviation of a uniformly random direction


def with_anisotropy(run: FittedRun, model: xr.Dataset) -> xr.Dataset:
    """Add the size and direction of the anisotropy, and the test of whether the picks need it."""
    fit = run.fit
    survey = run.setup.survey
    anisotropy = anisotropy_of(run.setup, fit.problem.space.blocks[0])
    fast = anisotropy.fast(fit.values)
    mesh = anisotropy.mesh
    spread = azimuthal_coverage(mesh, fit.response.rays, survey.sources, survey.receivers)
    sense = "downwards from x" if mesh.axes[1] == "z" else "clockwise from north"
    direction = np.degrees(np.angle(fast)) / 2 % 180
    grids = {
        "anisotropy": (anisotropy.law.size(np.abs(fast)), "(fastest - slowest) / mean velocity"),
        "fast_direction": (direction, f"fast direction, {sense}", "degree"),
        "azimuthal_coverage": (
            spread,
            "spread of ray directions: 0 too few for anisotropy, 1 even",
        ),
    }
    model = model.assign(run.grid.variables(grids))
    if fit.problem.pairs.max() < fit.problem.settings.folds:
        return model
    return model.assign_attrs(significance(fit, anisotropy.axes, survey.angles, is_panel(survey)))


def _amplitude_errors(run: FittedRun, variances: Values) -> tuple[Anisotropy, Array, Array, Array]:
    """Return the anisotropy, its amplitude r, and the standard deviations of c along and across c.

    The errors of the blocks, whose `variances` are given, are taken as independent.
    """
    anisotropy = anisotropy_of(run.setup, run.fit.problem.space.blocks[0])
    fast = anisotropy.fast(run.fit.values)
    turned = {name: axis * np.exp(-1j * np.angle(fast)) for name, axis in anisotropy.axes.items()}
    along = np.sqrt(sum(axis.real**2 * variances[name] for name, axis in turned.items()))
    across = np.sqrt(sum(axis.imag**2 * variances[name] for name, axis in turned.items()))
    return anisotropy, np.abs(fast), anisotropy.free * along, anisotropy.free * across


def anisotropy_errors(run: FittedRun, variances: Values) -> Variables:
    """Return the standard deviations of the size and of the direction of the anisotropy."""
    anisotropy, amplitude, along, across = _amplitude_errors(run, variances)
    turn = np.minimum(np.degrees(across / np.maximum(amplitude, 1e-300)) / 2, _UNKNOWN_DIRECTION)
    about = "posterior standard deviation of"
    grids = {
        "anisotropy_std": (anisotropy.law.size(along), f"{about} anisotropy"),
        "fast_direction_std": (turn, f"{about} the fast direction", "degree"),
    }
    return run.grid.variables(grids)


def anisotropy_interval(run: FittedRun, variances: Values) -> Array:
    """Return the interval of the anisotropy along each cell's own fast direction."""
    anisotropy, amplitude, along, _across = _amplitude_errors(run, variances)
    return interval(anisotropy.law.size(gaussian_draws(amplitude, along).clip(min=0)))
