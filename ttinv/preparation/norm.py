"""The model norm that a config describes."""

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.model import Gradient, Regularization, Smallness
from ttinv.inversion.mappings import Linear, ParameterMapping
from ttinv.inversion.slowness import parameter_std
from ttinv.inversion.space import Block
from ttinv.mesh.grid import Mesh
from ttinv.operators import terms
from ttinv.operators.covariance import Correlation, CovarianceNorm
from ttinv.operators.norms import Norm, TermNorm
from ttinv.operators.roots.separable import separable_root
from ttinv.preparation.setup import Cells, Setup

_GROUND_WEIGHT = 10.0  # on the default terms, which then allow as much variation as the ground


def build_norm(
    settings: Regularization, mesh: Mesh, weights: Array, mapping: ParameterMapping
) -> Norm:
    """Return the norm of a block with the given `mapping`.

    The `settings` must have their defaults filled in. The cells' `weights` are 0 outside the model.
    """
    active = weights > 0
    if prior := settings.covariance:
        angle = np.radians(prior.dip) * (-1 if mesh.coordinates == "elevation" else 1)
        correlation = Correlation(
            prior.model, (prior.ranges[0], prior.ranges[-1]), angle, prior.smoothness
        )
        std = parameter_std(mapping, prior.std)
        return CovarianceNorm(mesh, correlation, std / np.sqrt(np.where(active, weights, np.inf)))
    smallness = settings.smallness
    gradient = settings.gradient
    laplacian = settings.laplacian
    alpha = (smallness and smallness.alpha) or 0.0
    alphas = (
        (gradient.alpha_x, gradient.alpha_z or gradient.alpha_y or 0.0) if gradient else (0.0, 0.0)
    )
    interfaces = [(np.array(each.line), each.factor) for each in settings.interfaces]
    for number, (line, _) in enumerate(interfaces, 1):
        if all(terms.faces(mesh, axis, active, [(line, 0.0)]).strength.all() for axis in (0, 1)):
            raise InputError(
                f"regularization.interfaces.{number}: its line passes between no two cells."
            )
    faces = (
        [terms.faces(mesh, axis, active, interfaces) for axis in (0, 1)]
        if gradient or laplacian
        else []
    )
    chosen = [terms.smallness(mesh, weights, alpha, smallness.p)] if smallness else []
    if gradient:
        chosen += [
            terms.gradient(faces[axis], weights, alphas[axis], gradient.p, gradient.use_reference)
            for axis in (0, 1)
        ]
    if laplacian and laplacian.alpha:
        chosen.append(
            terms.laplacian(mesh, faces, weights, laplacian.alpha, laplacian.use_reference)
        )
    chosen = [term for term in chosen if term.alpha]
    is_separable = (
        {term.name for term in chosen} - {"smallness"} == {"gradient"}
        and (weights == 1).all()
        and not interfaces
    )
    root = separable_root(mesh, alpha, *alphas) if is_separable else None
    return TermNorm(tuple(chosen), mapping.baseline, root)


def added_block_norm(
    setup: Setup, cells: Cells, slowness: Block, smallness: float, gradient: float
) -> Norm:
    """Return a norm for a further block of one dimensionless value in each cell.

    `smallness` and `gradient` are multiples of the default weights.
    The norm is scaled so that, at multiples of 1, a broad wave costs as much as it does under the
    norm of the `slowness` block. The multiples then mean the same whichever norm the user chose.
    """
    mesh = setup.layout.mesh

    def norm(smallness: float, gradient: float) -> Norm:
        """Return the norm with these multiples of the default weights, on the active cells."""
        settings = Regularization(
            smallness=Smallness(alpha=setup.survey.longer_side**-2 * smallness),
            gradient=Gradient(alpha_x=gradient, alpha_z=gradient),
        )
        return build_norm(settings, mesh, 1.0 * cells.active, Linear(np.zeros(mesh.size)))

    if cells.norm:
        return norm(_GROUND_WEIGHT * smallness, _GROUND_WEIGHT * gradient)
    waves = (np.cos(np.linspace(0, 2 * np.pi, count)) for count in mesh.shape)
    pattern = np.outer(*waves).ravel() * cells.active
    scale = slowness.norm.of_change().value(pattern) / norm(1, 1).value(pattern) or 1.0
    return norm(scale * smallness, scale * gradient)
