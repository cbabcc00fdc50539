"""The model norm that a config describes."""

import numpy as np

from ttinv.arrays import Array
from ttinv.config.loading import local_path
from ttinv.config.model import CellWeights, Gradient, Regularization, Smallness
from ttinv.config.schema import Config
from ttinv.errors import InputError
from ttinv.mesh.grid import Mesh
from ttinv.mesh.ground import cell_depths
from ttinv.mesh.regions import embedded, resample
from ttinv.operators import terms
from ttinv.operators.covariance import Correlation, CovarianceNorm
from ttinv.operators.norms import Norm, TermNorm
from ttinv.operators.separable import separable_root
from ttinv.output.grids import read_grid
from ttinv.output.netcdf import is_netcdf
from ttinv.pipeline.layout import Layout
from ttinv.solvers.problem import Parameter
from ttinv.survey.columns import point_table
from ttinv.survey.picks import Survey


def longer_side(survey: Survey) -> float:
    """The longer side of the box around the sensors."""
    if not survey.spherical:
        return float(np.ptp(survey.sensors, axis=0).max())
    longitudes, latitudes = np.sort(survey.sensors[:, 0] % 360), survey.sensors[:, 1]
    span = 360 - np.diff(longitudes, append=longitudes[0] + 360).max()
    widest = np.cos(np.radians(np.clip(0, latitudes.min(), latitudes.max())))
    return float(survey.radius * np.radians(max(span * widest, np.ptp(latitudes))))


def with_defaults(config: Config, survey: Survey) -> Regularization:
    """The section with the default terms and weights filled in."""
    given = config.regularization
    if given.covariance:
        return given
    smallness, gradient = given.smallness, given.gradient
    if not (smallness or gradient or given.laplacian):
        smallness, gradient = (
            Smallness(),
            Gradient() if config.solver.kind == "regularized" else None,
        )
    if smallness and smallness.alpha is None:
        smallness = smallness.model_copy(update={"alpha": longer_side(survey) ** -2})
    second = "alpha_z" if survey.coordinates in ("depth", "elevation") else "alpha_y"
    if gradient and getattr(gradient, second) is None:
        gradient = gradient.model_copy(update={second: 1.0})
    return given.model_copy(update={"smallness": smallness, "gradient": gradient})


def cell_weights(
    settings: CellWeights, survey: Survey, layout: Layout, active: Array, ray_length: Array
) -> Array:
    """The weight of each cell in the norm. The depth and coverage factors are 1 on average."""
    mesh, weights = layout.mesh, np.ones(layout.mesh.size)
    if settings.file:
        weights = _weights_in_file(settings, survey, mesh)
    density, depths = ray_length / mesh.areas, cell_depths(mesh, layout.surface)
    for values, power in (
        (depths + 0.05 * depths.max(), -settings.depth),
        (density + 0.05 * density[active].mean(), settings.coverage),
    ):
        if power:
            weights = (
                weights
                * values**power
                / np.average(values[active] ** power, weights=mesh.areas[active])
            )
    return weights * active


def _weights_in_file(settings: CellWeights, survey: Survey, mesh: Mesh) -> Array:
    from scipy.spatial import KDTree

    assert settings.file is not None
    path, key = local_path(settings.file), "regularization.weights.file"
    if is_netcdf(path):
        weights = resample(*read_grid(path, ("weight", "norm_weight"), mesh, survey.units), mesh)
    else:
        rows = point_table(path, key, survey.units, 3)
        weights = rows[
            KDTree(embedded(mesh, rows[:, :2])).query(embedded(mesh, mesh.centres))[1], 2
        ]
    if not (weights > 0).all():
        raise InputError(f"{key}: {path} holds a weight that is not above 0.")
    return weights


def build_norm(settings: Regularization, mesh: Mesh, weights: Array, parameter: Parameter) -> Norm:
    """`settings` have their defaults filled in; `weights` are 0 outside the model."""
    active = weights > 0
    if prior := settings.covariance:
        angle = np.radians(prior.dip) * (-1 if mesh.coordinates == "elevation" else 1)
        correlation = Correlation(
            prior.model, (prior.ranges[0], prior.ranges[-1]), angle, prior.smoothness
        )
        std = prior.std * parameter.reference**2 / parameter.derivative(np.zeros(mesh.size))
        return CovarianceNorm(mesh, correlation, std / np.sqrt(np.where(active, weights, np.inf)))
    small, flat, smooth = settings.smallness, settings.gradient, settings.laplacian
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
    if smooth:
        chosen.append(terms.laplacian(mesh, faces, weights, smooth.alpha, smooth.use_reference))
    separable = (
        any(alphas) and (weights == 1).all() and not interfaces and not (smooth and smooth.alpha)
    )
    whole = separable_root(mesh, alpha, *alphas) if separable else None
    return TermNorm(tuple(term for term in chosen if term.alpha), parameter.baseline, whole)
