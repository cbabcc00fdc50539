"""The model norm that a config describes."""

import numpy as np

from ttinv.arrays import Array
from ttinv.config.model import Gradient, Regularization, Smallness
from ttinv.config.schema import Config
from ttinv.errors import InputError
from ttinv.forward.isotropic import parameter_std
from ttinv.forward.mappings import Mapping
from ttinv.mesh.grid import Mesh
from ttinv.regularization import terms
from ttinv.regularization.covariance import Correlation, CovarianceNorm
from ttinv.regularization.norms import Norm, TermNorm
from ttinv.regularization.roots.separable import separable_root
from ttinv.survey.picks import Survey


def with_defaults(config: Config, survey: Survey) -> Regularization:
    """The section with the default terms and weights filled in."""
    given = config.regularization
    if given.covariance:
        return given
    smallness = given.smallness
    gradient = given.gradient
    if not (smallness or gradient or given.laplacian):
        smallness = Smallness()
        gradient = Gradient() if config.solver.kind == "regularized" else None
    if smallness and smallness.alpha is None:
        smallness = smallness.model_copy(update={"alpha": survey.longer_side**-2})
    second = "alpha_z" if survey.coordinates in ("depth", "elevation") else "alpha_y"
    if gradient and getattr(gradient, second) is None:
        gradient = gradient.model_copy(update={second: 1.0})
    laplacian = given.laplacian
    if laplacian and laplacian.alpha is None:
        laplacian = laplacian.model_copy(update={"alpha": (survey.longer_side / 10) ** 2})
    filled = {"smallness": smallness, "gradient": gradient, "laplacian": laplacian}
    return given.model_copy(update=filled)


def build_norm(settings: Regularization, mesh: Mesh, weights: Array, mapping: Mapping) -> Norm:
    """`settings` have their defaults filled in; `weights` are 0 outside the model."""
    active = weights > 0
    if prior := settings.covariance:
        angle = np.radians(prior.dip) * (-1 if mesh.coordinates == "elevation" else 1)
        correlation = Correlation(
            prior.model, (prior.ranges[0], prior.ranges[-1]), angle, prior.smoothness
        )
        std = parameter_std(mapping, prior.std)
        return CovarianceNorm(mesh, correlation, std / np.sqrt(np.where(active, weights, np.inf)))
    small = settings.smallness
    flat = settings.gradient
    smooth = settings.laplacian
    alpha = (small and small.alpha) or 0.0
    alphas = (flat.alpha_x, flat.alpha_z or flat.alpha_y or 0.0) if flat else (0.0, 0.0)
    interfaces = [(np.array(each.line), each.factor) for each in settings.interfaces]
    for number, (line, _) in enumerate(interfaces, 1):
        if all(terms.faces(mesh, axis, active, [(line, 0.0)]).strength.all() for axis in (0, 1)):
            raise InputError(
                f"regularization.interfaces.{number}: its line passes between no two cells."
            )
    faces = (
        [terms.faces(mesh, axis, active, interfaces) for axis in (0, 1)] if flat or smooth else []
    )
    chosen = [terms.smallness(mesh, weights, alpha, small.p)] if small else []
    if flat:
        chosen += [
            terms.gradient(*each, flat.p, flat.use_reference)
            for each in zip(faces, (weights,) * 2, alphas, strict=True)
        ]
    if smooth and smooth.alpha:
        chosen.append(terms.laplacian(mesh, faces, weights, smooth.alpha, smooth.use_reference))
    separable = (
        any(alphas) and (weights == 1).all() and not interfaces and not (smooth and smooth.alpha)
    )
    whole = separable_root(mesh, alpha, *alphas) if separable else None
    return TermNorm(tuple(term for term in chosen if term.alpha), mapping.baseline, whole)
