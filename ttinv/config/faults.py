"""The combinations of settings that make no sense."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ttinv.coordinates import AXES

if TYPE_CHECKING:
    from ttinv.config.schema import Config

Faults = Iterator[tuple[object, str]]  # whether each is there, and its message


def first_fault(config: "Config") -> str | None:
    kinds = (
        _solver_faults,
        _norm_faults,
        _ray_faults,
        _layer_faults,
        _block_faults,
        _coordinate_faults,
    )
    return next((message for faults in kinds for found, message in faults(config) if found), None)


def _solver_faults(config: "Config") -> Faults:
    solver = config.solver
    asked = config.appraisal
    undamped = "solver.beta: 0" if solver.kind == "regularized" else f"solver.kind: {solver.kind}"
    yield (
        not config.damped and config.needs_damping(),
        f"{config.needs_damping()} needs a damped solution, which {undamped} does not give. "
        "Use solver.kind: regularized, with a small beta to come near it.",
    )
    yield (
        not config.damped and solver.backend in ("gram", "golub_kahan"),
        f"solver.backend: {solver.backend} needs damping, and {undamped} has none. Use auto.",
    )
    truncated = solver.kind == "truncated_svd"
    yield (
        truncated and solver.backend not in ("auto", "svd"),
        f"solver.backend: {solver.backend} gives no singular values to truncate. Use svd.",
    )
    yield (
        truncated and solver.rank is None and not isinstance(solver.beta, str),
        "solver.beta: truncated SVD has no beta. Give solver.rank, or a rule to choose the rank.",
    )
    yield (
        asked.full_matrix and asked.resolution == "stochastic",
        "appraisal.full_matrix is exact, so it cannot go with appraisal.resolution: stochastic.",
    )
    yield (
        truncated and asked.resolution == "stochastic",
        "appraisal.resolution: truncated SVD has its exact resolution at no further cost. "
        "Use auto.",
    )
    yield (
        asked.restarts and asked.interval == "linear",
        "appraisal.restarts go into the mixture, which appraisal.interval: linear leaves out.",
    )
    yield (solver.rank and not truncated, "solver.rank belongs to solver.kind: truncated_svd.")
    yield (
        asked.resolution == "none"
        and any(
            (
                asked.points,
                asked.averages,
                asked.restarts,
                asked.full_matrix,
                asked.checkerboard,
                asked.spikes,
                asked.samples,
                asked.alternatives,
            )
        ),
        "appraisal.resolution: none writes no resolution.nc, which the other appraisals go into.",
    )


def _norm_faults(config: "Config") -> Faults:
    norm = config.regularization
    gradient = norm.gradient and (
        norm.gradient.alpha_x,
        norm.gradient.alpha_z,
        norm.gradient.alpha_y,
    )
    smoothing = (gradient and gradient not in ((0, 0, None), (0, None, 0))) or (
        norm.laplacian and norm.laplacian.alpha != 0
    )
    on = smoothing or (norm.smallness and norm.smallness.alpha != 0)
    named = norm.smallness or norm.gradient or norm.laplacian
    yield (
        norm.covariance and on,
        "regularization.covariance is a whole prior. Leave out smallness, gradient and laplacian.",
    )
    yield (
        named and not on and not norm.covariance,
        "regularization: every term named has the weight 0, which leaves no norm.",
    )
    yield (
        norm.interfaces
        and not smoothing
        and (named or norm.covariance or config.solver.kind != "regularized"),
        "regularization.interfaces relax the gradient and laplacian terms, but neither is on.",
    )
    low = config.model.bounds.min or 0
    high = config.model.bounds.max or float("inf")
    for region in config.model.fixed:
        yield (
            not low <= region.velocity <= high,
            f"model.fixed: the velocity {region.velocity:g} lies outside model.bounds.",
        )


def _ray_faults(config: "Config") -> Faults:
    rays = config.rays
    yield (rays.kind == "matrix" and not rays.file, "rays.kind: matrix needs rays.file.")
    yield (
        rays.file and rays.kind not in ("auto", "matrix"),
        f"rays.file stands in for ray tracing, so it cannot go with rays.kind: {rays.kind}.",
    )
    yield (
        rays.kind == "bent" and config.mesh.near_rays is not None,
        "mesh.near_rays cannot go with bent rays, which move as the model changes.",
    )
    yield (
        rays.frequency and (rays.file or rays.kind in ("matrix", "great_circle")),
        "rays.frequency is for straight and bent rays on a plane, not for great circles or a G "
        "of your own.",
    )
    yield (
        rays.check_bending is True and rays.kind not in ("auto", "straight"),
        f"rays.check_bending is for straight rays, not for rays.kind: {rays.kind}.",
    )


def _layer_faults(config: "Config") -> Faults:
    model = config.model
    layered = model.layers not in (None, 1)
    rays = config.rays
    thin = rays.kind not in ("auto", "bent") or rays.file or rays.check_bending is True
    yield (layered and thin, "model.layers needs rays that bend. Use rays.kind: bent, or auto.")
    yield (
        layered and config.mesh.near_rays is not None,
        "mesh.near_rays cannot go with model.layers, whose rays move as the model changes.",
    )
    yield (
        layered and model.fixed,
        "model.fixed holds cells, which layers are not made of. Use model.boreholes or bounds.",
    )
    yield (
        layered and model.water,
        "model.water holds cells, which layers are not made of. The water becomes the top layer.",
    )
    for number, borehole in enumerate(model.boreholes, 1):
        yield (
            layered
            and model.layers != "auto"
            and (borehole.interface or 1) >= int(model.layers or 0),
            f"model.boreholes.{number}: {model.layers} layers have no interface "
            f"{borehole.interface}.",
        )


def _block_faults(config: "Config") -> Faults:
    model = config.model
    rays = config.rays
    for name, used in (("model.anisotropy", model.anisotropy), ("epochs", config.data.time_lapse)):
        yield (
            used and model.layers not in (None, 1),
            f"model.layers cannot go with {name}, as only a model of cells can have that.",
        )
        yield (
            used and rays.check_bending is True,
            f"rays.check_bending cannot go with {name}. Compare a run that has rays.kind: bent.",
        )
    yield (
        model.anisotropy and rays.frequency and rays.kind == "bent",
        "rays.frequency cannot go with model.anisotropy where rays bend, as their Fresnel volumes "
        "have no one direction.",
    )


def _coordinate_faults(config: "Config") -> Faults:
    if (coordinates := config.data.coordinates) is None:
        return
    norm = config.regularization
    axes = AXES[coordinates]
    sphere = coordinates == "geographic"
    section = "z" in axes
    these = f"{coordinates} coordinates"
    for axis in ("x", "y", "z", "lon", "lat"):
        yield (
            getattr(config.mesh, axis) and axis not in axes,
            f"mesh.{axis}: {these} have the axes {' and '.join(axes)}.",
        )
    right, wrong = ("alpha_z", "alpha_y") if section else ("alpha_y", "alpha_z")
    yield (
        getattr(norm.gradient, wrong, None) is not None,
        f"regularization.gradient.{wrong}: {these} have {right}.",
    )
    yield (
        config.rays.kind in (("straight",) if sphere else ("great_circle",)),
        f"rays.kind: {config.rays.kind} cannot go with {these}. Great circles are for geographic "
        "ones, and straight rays for the others.",
    )
    made = config.data.synthetic
    vertical = {
        "mesh.topography": config.mesh.topography not in ("auto", "none"),
        "model.layers": config.model.layers not in (None, 1),
        "model.water": config.model.water,
        "regularization.weights.depth": norm.weights.depth,
        "model.reference: {top, bottom}": hasattr(config.model.reference, "top"),
        "data.synthetic.geometry: surface": made and made.geometry == "surface",
    }
    for setting, used in vertical.items():
        yield (used and not section, f"{setting} needs a vertical axis, which {these} lack.")
    yield (
        sphere and config.rays.frequency,
        f"rays.frequency needs a plane, which {these} are not.",
    )
    kind = config.model.anisotropy and config.model.anisotropy.kind
    yield (
        (kind == "azimuthal" and section) or (kind == "elliptical" and sphere),
        f"model.anisotropy.kind: {kind} cannot go with {these}. Maps take azimuthal, and sections "
        "and plane maps elliptical.",
    )
    yield (
        sphere and norm.covariance and len(set(norm.covariance.ranges)) > 1,
        "regularization.covariance.ranges: on a sphere only one range gives a valid covariance.",
    )
    yield (config.data.radius and not sphere, f"data.radius has no meaning for {these}.")
