"""The model norm that a config describes."""

from typing import Any

import numpy as np

from ttinv.base.arrays import Array
from ttinv.base.errors import InputError
from ttinv.config.model import Gradient, Interface, Regularization, Smallness
from ttinv.inversion.mappings import Linear, ParameterMapping
from ttinv.inversion.slowness import parameter_std, slowness_mapping
from ttinv.inversion.space import Block
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import ground_cell_tops
from ttinv.operators import terms
from ttinv.operators.covariance import CovarianceNorm, dipping_correlation
from ttinv.operators.norms import Norm, TermNorm
from ttinv.operators.roots.separable import separable_root
from ttinv.operators.terms import Term
from ttinv.preparation.setup import Cells, Setup

_GROUND_WEIGHT = 10.0  # on the default terms, which then allow as much variation as the ground


def mapping_of(setup: Setup, cells: Cells) -> ParameterMapping:
    """Return the mapping from the parameters u to the cells' slowness."""
    logarithmic = setup.config.model.parameter == "log_slowness"
    return slowness_mapping(cells.reference, setup.layout.mesh.areas, cells.active, logarithmic)


def norm_settings(setup: Setup) -> Regularization:
    """Return the config's `regularization`, with any learned values, and a sea bed's interface."""
    mesh, settings = setup.layout.mesh, setup.config.regularization
    if settings.covariance and setup.learned:
        covariance = settings.covariance.model_copy(update=setup.learned.covariance)
        settings = settings.model_copy(update={"covariance": covariance})
    if setup.config.model.water and (bed := setup.survey.site.bed) is not None:
        # The ground is not smoothed towards the velocity of the water.
        x = np.union1d(bed[:, 0], mesh.x_edges[[0, -1]])
        z = np.interp(x, *bed.T)
        if setup.layout.sea:  # the cells that a given bed cuts are ground
            x, z = np.repeat(mesh.x_edges, 2)[1:-1], np.repeat(ground_cell_tops(mesh, bed), 2)
        line = Interface(line=np.column_stack([x, z]).tolist(), factor=0.01)
        settings = settings.model_copy(update={"interfaces": [*settings.interfaces, line]})
    return settings


def slowness_norm(setup: Setup, cells: Cells, mapping: ParameterMapping) -> Norm:
    """Return the norm of the cells' own terms, or else the norm that the config describes."""
    if cells.terms is not None:
        return TermNorm(cells.terms, mapping.baseline)
    return build_norm(norm_settings(setup), setup.layout.mesh, cells.weights, mapping)


def build_norm(
    settings: Regularization, mesh: Mesh, weights: Array, mapping: ParameterMapping
) -> Norm:
    """Return the norm of a block with the given `mapping`.

    The `settings` must have their defaults filled in. The cells' `weights` are 0 outside the model.
    """
    if settings.covariance:
        return covariance_norm(settings.covariance.model_dump(), mesh, weights, mapping)
    chosen = build_terms(settings, mesh, weights)
    is_separable = (
        {term.name for term in chosen} - {"smallness"} == {"gradient"}
        and (weights == 1).all()
        and not settings.interfaces
    )
    alphas = {term.axis: term.alpha for term in chosen}
    in_order = (alphas.get(axis, 0.0) for axis in (None, 0, 1))
    root = separable_root(mesh, *in_order) if is_separable else None
    return TermNorm(chosen, mapping.baseline, root)


def covariance_norm(
    settings: dict[str, Any], mesh: Mesh, weights: Array, mapping: ParameterMapping
) -> CovarianceNorm:
    """Return the norm of a covariance, whose `settings` are numbers as the config gives them."""
    scales = np.sqrt(np.where(weights > 0, weights, np.inf))
    std = parameter_std(mapping, settings["std"]) / scales
    return CovarianceNorm(mesh, dipping_correlation(mesh, settings), std)


def build_terms(settings: Regularization, mesh: Mesh, weights: Array) -> tuple[Term, ...]:
    """Return the terms of the `settings` that have a weight, except the user's own operator."""
    active = weights > 0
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
    return tuple(term for term in chosen if term.alpha)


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
