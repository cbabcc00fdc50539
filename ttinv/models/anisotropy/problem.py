"""Anisotropy as further blocks of a model of cells: their prior, and the forward operator."""

from dataclasses import dataclass

import numpy as np

from ttinv.inversion.mappings import Linear
from ttinv.inversion.operator import Forward
from ttinv.inversion.space import Block
from ttinv.models.anisotropy.forward import LAWS, Anisotropy, along_bent_rays, along_fixed_rays
from ttinv.operators.gaussian import GaussianNorm
from ttinv.preparation.norm import added_block_norm
from ttinv.preparation.problem import added_block_bounds
from ttinv.preparation.setup import Cells, Setup
from ttinv.preparation.tracing import tracer
from ttinv.rays.pieces import pieces_of
from ttinv.rays.tracers import BentRayTracer

EXTRA_NODES = 2  # on each cell edge, as ellipses magnify the error of the graph's few directions
_LONG_NAMES = {
    "anisotropy_cos": "half the anisotropy times the cosine of twice its fast direction",
    "anisotropy_sin": "half the anisotropy times the sine of twice its fast direction",
    "anisotropy_along": "half the anisotropy along the fixed tilt; negative if fast across it",
}


@dataclass(frozen=True)
class AnisotropyPrior:
    """The norm of the anisotropy. Each weight is a multiple of the default weight for slowness."""

    smallness: float = 0.003
    """So low a weight leaves the mean anisotropy almost free, whatever the smoothing."""
    usual_weight: float = 16.0
    """The weight of smoothing at which the search starts, as fabric varies less than velocity."""
    weight_range: tuple[float, float] = 1e-2, 1e6
    """The ends of that search: from nearly free in each cell to practically uniform."""


PRIOR = AnisotropyPrior()


def anisotropy_of(setup: Setup, slowness: Block) -> Anisotropy:
    """Return the law and the blocks' axes that `model.anisotropy` asks for."""
    settings = setup.config.model.anisotropy
    assert settings is not None
    mesh = setup.layout.mesh
    kind = settings.kind or ("elliptical" if mesh.axes[1] == "z" else "azimuthal")
    axes = {"anisotropy_cos": 1 + 0j, "anisotropy_sin": 1j}
    if settings.tilt is not None:
        axes = {"anisotropy_along": complex(np.exp(2j * np.radians(settings.tilt)))}
    return Anisotropy(mesh, np.asarray(slowness.lower != slowness.upper), LAWS[kind], axes)


def anisotropic(setup: Setup, cells: Cells, slowness: Block) -> Forward:
    """Return the anisotropic forward operator, with a block for each axis of the anisotropy."""
    settings = setup.config.model.anisotropy
    assert settings is not None
    anisotropy = anisotropy_of(setup, slowness)
    weight = 1.0 if settings.weight == "auto" else settings.weight
    norm = added_block_norm(setup, cells, slowness, PRIOR.smallness, weight)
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


def has_weight(setup: Setup) -> bool:
    """Return whether the model has an anisotropy in each cell, whose smoothing needs a weight."""
    anisotropy = setup.config.model.anisotropy
    return bool(anisotropy and not anisotropy.uniform)
