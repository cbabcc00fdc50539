"""Anisotropy in an inversion: its blocks, its result variables and its errors."""

import numpy as np
import xarray as xr

from ttinv.appraisal.directions import azimuthal_coverage
from ttinv.appraisal.intervals import Draws, gaussian_draws, interval
from ttinv.base.arrays import Array
from ttinv.inversion.hyperparameters import Hyperparameter
from ttinv.inversion.mappings import Linear
from ttinv.inversion.operator import Forward
from ttinv.inversion.space import Block, Values
from ttinv.io.netcdf import Variables
from ttinv.models.anisotropy import messages
from ttinv.models.anisotropy.forward import LAWS, Anisotropy, along_bent_rays, along_fixed_rays
from ttinv.models.anisotropy.significance import significance
from ttinv.models.feature import Feature, Hyperparameters
from ttinv.operators.gaussian import GaussianNorm
from ttinv.preparation.norm import added_block_norm
from ttinv.preparation.problem import added_block_bounds
from ttinv.preparation.setup import Cells, FittedRun, Setup
from ttinv.preparation.tracing import tracer
from ttinv.rays.pieces import pieces_of
from ttinv.rays.tracers import BentRayTracer

EXTRA_NODES = 2  # on each cell edge, as ellipses magnify the error of the graph's few directions
_SMALLNESS = 0.003  # leaves the mean almost free, whatever the weight of the smoothing
_UNKNOWN_DIRECTION = 180 / np.sqrt(12)  # the standard deviation of a uniformly random direction
_LONG_NAMES = {
    "anisotropy_cos": "half the anisotropy times the cosine of twice its fast direction",
    "anisotropy_sin": "half the anisotropy times the sine of twice its fast direction",
    "anisotropy_along": "half the anisotropy along the fixed tilt; negative if fast across it",
}


def _anisotropy(setup: Setup, slowness: Block) -> Anisotropy:
    """Return the law and the blocks' axes that `model.anisotropy` asks for."""
    settings = setup.config.model.anisotropy
    assert settings is not None
    mesh = setup.layout.mesh
    kind = settings.kind or ("elliptical" if mesh.axes[1] == "z" else "azimuthal")
    axes = {"anisotropy_cos": 1 + 0j, "anisotropy_sin": 1j}
    if settings.tilt is not None:
        axes = {"anisotropy_along": complex(np.exp(2j * np.radians(settings.tilt)))}
    return Anisotropy(mesh, np.asarray(slowness.lower != slowness.upper), LAWS[kind], axes)


def _physics(setup: Setup, cells: Cells, slowness: Block) -> Forward:
    """Return the anisotropic forward operator, with a block for each axis of the anisotropy."""
    settings = setup.config.model.anisotropy
    assert settings is not None
    anisotropy = _anisotropy(setup, slowness)
    weight = 1.0 if settings.weight == "auto" else settings.weight
    norm = added_block_norm(setup, cells, slowness, _SMALLNESS, weight)
    blocks = [slowness]
    for name in anisotropy.axes:
        if settings.uniform:  # one number, which costs as much as that value in every cell
            prior = GaussianNorm(np.array([norm.value(1.0 * cells.active) ** -0.5]))
            zero = Linear(np.zeros(1))
            blocks.append(Block(name, _LONG_NAMES[name], "1", zero, prior, dimension="uniform"))
        else:
            zero = Linear(np.zeros(slowness.size))
            bounds = added_block_bounds(slowness)
            blocks.append(Block(name, _LONG_NAMES[name], "1", zero, norm, *bounds))
    if isinstance(trace := tracer(setup, cells.matrix, EXTRA_NODES), BentRayTracer):
        return along_bent_rays(anisotropy, blocks, trace)
    rays = anisotropy.mesh, cells.matrix, setup.survey.sources, setup.survey.receivers
    return along_fixed_rays(anisotropy, blocks, lambda: pieces_of(*rays))


def _hyperparameters(setup: Setup) -> Hyperparameters:
    settings = setup.config.model.anisotropy
    if settings is None or settings.uniform:
        return {}
    given = None if settings.weight == "auto" else settings.weight
    return {"model.anisotropy.weight": Hyperparameter(16.0, 1e-2, 1e6, given)}


def _model_variables(run: FittedRun, model: xr.Dataset) -> xr.Dataset:
    """Add the size and direction of the anisotropy, and the test of whether the picks need it."""
    fit = run.fit
    survey = run.setup.survey
    anisotropy = _anisotropy(run.setup, fit.problem.space.blocks[0])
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
    return model.assign_attrs(significance(fit, anisotropy.axes))


def _amplitude_errors(run: FittedRun, variances: Values) -> tuple[Anisotropy, Array, Array, Array]:
    """Return the anisotropy, its amplitude r, and the standard deviations of c along and across c.

    The errors of the blocks, whose `variances` are given, are taken as independent.
    """
    anisotropy = _anisotropy(run.setup, run.fit.problem.space.blocks[0])
    fast = anisotropy.fast(run.fit.values)
    turned = {name: axis * np.exp(-1j * np.angle(fast)) for name, axis in anisotropy.axes.items()}
    along = np.sqrt(sum(axis.real**2 * variances[name] for name, axis in turned.items()))
    across = np.sqrt(sum(axis.imag**2 * variances[name] for name, axis in turned.items()))
    return anisotropy, np.abs(fast), anisotropy.free * along, anisotropy.free * across


def _appraisal_variables(run: FittedRun, variances: Values) -> Variables:
    anisotropy, amplitude, along, across = _amplitude_errors(run, variances)
    turn = np.minimum(np.degrees(across / np.maximum(amplitude, 1e-300)) / 2, _UNKNOWN_DIRECTION)
    about = "posterior standard deviation of"
    grids = {
        "anisotropy_std": (anisotropy.law.size(along), f"{about} anisotropy"),
        "fast_direction_std": (turn, f"{about} the fast direction", "degree"),
    }
    return run.grid.variables(grids)


def _intervals(run: FittedRun, variances: Values, _: Draws) -> dict[str, Array]:
    """Return the interval of the anisotropy along each cell's own fast direction."""
    anisotropy, amplitude, along, _across = _amplitude_errors(run, variances)
    return {
        "anisotropy": interval(anisotropy.law.size(gaussian_draws(amplitude, along).clip(min=0)))
    }


FEATURE = Feature(
    is_used=lambda setup: setup.config.model.anisotropy is not None,
    advice=messages.advice,
    added_grids=lambda setup: 2,
    physics=lambda isotropic: _physics,
    hyperparameters=_hyperparameters,
    model_variables=_model_variables,
    messages=messages.about_model,
    linearised=lambda run: "the anisotropy",
    appraisal_variables=_appraisal_variables,
    intervals=_intervals,
)
