"""Finding settings that are valid one by one, but contradict each other."""

from collections.abc import Iterator

from ttinv.config.base import VelocityGradient
from ttinv.config.model import TERMS, Regularization
from ttinv.config.schema import Config
from ttinv.geometry.coordinates import AXES


def conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each combination of settings in `config` that makes no sense."""
    yield from _solver_conflicts(config)
    yield from _regularization_conflicts(config)
    yield from _learning_conflicts(config)
    yield from _ray_conflicts(config)
    yield from _boundary_conflicts(config)
    yield from _ground_conflicts(config)
    yield from _layer_conflicts(config)
    yield from _anisotropy_and_epoch_conflicts(config)
    yield from _coordinate_conflicts(config)


def _setting_that_needs_damping(config: Config) -> str | None:
    """Return the name of the first setting in use that requires beta > 0, or None if none does."""
    bounds = config.model.bounds
    in_use = {
        "rays.kind: bent": config.rays.kind == "bent",
        "model.layers": config.model.layered,
        "regularization.ground": config.regularization.ground,
        "model.anisotropy": config.model.anisotropy,
        "An inversion of epochs": config.data.time_lapse,
        "data.correlated_errors": config.data.correlated_errors,
        "regularization.covariance: auto": config.learns_operators,
        "model.bounds": (bounds.min, bounds.max) != (None, None),
        "model.parameter: log_slowness": config.model.parameter == "log_slowness",
        f"solver.misfit: {config.solver.misfit}": config.solver.misfit != "l2",
        "a regularization power p under 2": config.regularization.reweighted,
        "appraisal.samples": config.appraisal.samples > 0,
    }
    return next((setting for setting, used in in_use.items() if used), None)


def _solver_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that the chosen solver or appraisal cannot honour."""
    solver = config.solver
    appraisal = config.appraisal
    undamped = "solver.beta: 0" if solver.kind == "regularized" else f"solver.kind: {solver.kind}"
    if not config.damped and (setting := _setting_that_needs_damping(config)):
        yield (
            f"{setting} needs a damped solution, which {undamped} does not give. "
            "Use solver.kind: regularized, with a small beta to come near it."
        )
    if not config.damped and solver.backend in ("gram", "golub_kahan"):
        yield f"solver.backend: {solver.backend} needs damping, and {undamped} has none. Use auto."
    truncated = solver.kind == "truncated_svd"
    if truncated and solver.backend not in ("auto", "svd"):
        yield f"solver.backend: {solver.backend} gives no singular values to truncate. Use svd."
    if truncated and solver.rank is None and not isinstance(solver.beta, str):
        yield (
            "solver.beta: truncated SVD has no beta. Give solver.rank, or a rule to choose the "
            "rank."
        )
    if appraisal.full_matrix and appraisal.resolution == "stochastic":
        yield (
            "appraisal.full_matrix is exact, so it cannot go with appraisal.resolution: stochastic."
        )
    if truncated and appraisal.resolution == "stochastic":
        yield (
            "appraisal.resolution: truncated SVD has its exact resolution at no further cost. "
            "Use auto."
        )
    if appraisal.restarts and appraisal.interval == "linear":
        yield "appraisal.restarts go into the mixture, which appraisal.interval: linear leaves out."
    if solver.rank and not truncated:
        yield "solver.rank belongs to solver.kind: truncated_svd."
    if appraisal.resolution == "none" and (
        appraisal.points
        or appraisal.contours
        or appraisal.averages
        or appraisal.restarts
        or appraisal.full_matrix
        or appraisal.checkerboard
        or appraisal.spikes
        or appraisal.samples
        or appraisal.alternatives
    ):
        yield (
            "appraisal.resolution: none writes no resolution.nc, which the other appraisals go "
            "into."
        )


def _regularization_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each clash among the norm's terms, and each fixed velocity out of bounds.

    A term is named if the config mentions it, and active if its weight is not 0. A weight of None
    stands for the default, which is above 0.
    """
    norm = config.regularization
    gradient = norm.gradient
    weights = gradient and (gradient.alpha_x, gradient.alpha_z, gradient.alpha_y)
    gradient_active = gradient and weights not in ((0, 0, None), (0, None, 0))
    smoothing = gradient_active or (norm.laplacian and norm.laplacian.alpha != 0)
    any_active = smoothing or any(getattr(term, "alpha", 0) != 0 for term in norm.terms.values())
    any_named = bool(norm.terms)
    if norm.covariance and any_active:
        others = f"{', '.join(TERMS[:-1])} and {TERMS[-1]}"
        yield f"regularization.covariance is a whole prior. Leave out {others}."
    if any_named and not any_active and not norm.covariance:
        yield "regularization: every term named has the weight 0, which leaves no norm."
    smooths_by_default = config.solver.kind == "regularized" and not (any_named or norm.covariance)
    if norm.interfaces and not (smoothing or smooths_by_default):
        yield "regularization.interfaces relax the gradient and laplacian terms, but neither is on."
    bounds = config.model.bounds
    for region in config.model.fixed:
        if not (bounds.min or 0) <= region.velocity <= (bounds.max or float("inf")):
            yield f"model.fixed: the velocity {region.velocity:g} lies outside model.bounds."


def _learning_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that cannot go with operators that are learned."""
    if not config.learns_operators:
        return
    shared, covariance = config.data.correlated_errors or [], config.regularization.covariance
    key = "data.correlated_errors" if shared else "regularization.covariance: auto"
    own_priors = {
        "epochs": config.data.time_lapse,
        "model.layers": config.model.layered,
        "regularization.ground": config.regularization.ground,
    }
    for setting, used in own_priors.items():
        if used:
            yield f"{key} cannot go with {setting}, whose errors and prior are learned already."
    if shared and (config.solver.beta == "discrepancy" or config.solver.chi2 != 1):
        yield (
            "data.correlated_errors: the evidence decides how closely the picks are fitted, so "
            "there can be no target chi2. Leave out solver.chi2 and solver.beta: discrepancy."
        )
    for kind in sorted(set(shared) & set(config.model.delays)):
        yield f"data.correlated_errors: {kind} is among model.delays too. Keep one of the two."
    if covariance and covariance.is_learned and config.data.coordinates == "geographic":
        yield "regularization.covariance: auto is for a plane. On a sphere, give std and one range."
    ranges = covariance.ranges if covariance and covariance.dip == "auto" else "auto"
    if ranges != "auto" and len(set(ranges)) == 1:
        yield "regularization.covariance.dip: one range has no dip to find. Give two ranges."


def _ray_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that does not suit the chosen kind of rays."""
    rays = config.rays
    if rays.kind == "matrix" and not rays.file:
        yield "rays.kind: matrix needs rays.file."
    if rays.file and rays.kind not in ("auto", "matrix"):
        yield f"rays.file stands in for ray tracing, so it cannot go with rays.kind: {rays.kind}."
    if rays.kind == "bent" and config.mesh.near_rays is not None:
        yield "mesh.near_rays cannot go with bent rays, which move as the model changes."
    if rays.frequency and (rays.file or rays.kind in ("matrix", "great_circle")):
        yield (
            "rays.frequency is for straight and bent rays on a plane, not for great circles or a G "
            "of your own."
        )
    if rays.check_bending is True and rays.kind not in ("auto", "straight"):
        yield f"rays.check_bending is for straight rays, not for rays.kind: {rays.kind}."


def _boundary_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that an outline or a sea bed needs or excludes."""
    if config.mesh.seabed and not config.model.water:
        yield "mesh.seabed needs the velocity of the water above it. Set model.water."
    of_rays: dict[str, object] = {
        "model.anisotropy": config.model.anisotropy,
        "rays.frequency": config.rays.frequency,
        f"rays.kind: {config.rays.kind}": config.rays.kind not in ("auto", "bent"),
    }
    for setting, used in of_rays.items():
        if used and config.mesh.seabed:
            yield f"mesh.seabed needs thin, bent, isotropic rays, so it cannot go with {setting}."
    of_ground: dict[str, object] = {
        "mesh.topography": config.mesh.topography not in ("auto", "none"),
        "model.water": config.model.water,
        "model.layers": config.model.layered,
        "regularization.ground": config.regularization.ground,
        "geographic coordinates": config.data.coordinates == "geographic",
    }
    for setting, used in of_ground.items():
        if used and config.mesh.outline:
            yield f"mesh.outline puts air all round a body, so it cannot go with {setting}."


def _ground_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that `regularization.ground` cannot go with."""
    norm = config.regularization
    if not norm.ground:
        if norm.ground is False and config.model.layered:
            yield "model.layers adds interfaces to regularization.ground, which is switched off."
        return
    named = {
        f"regularization.{key}": value != getattr(Regularization(), key) for key, value in norm
    }
    named |= {
        "regularization.ground": False,
        "model.parameter: slowness": config.model.parameter == "slowness",
        "model.water": bool(config.model.water),
        f"rays.kind: {config.rays.kind}": config.rays.kind not in ("auto", "bent"),
    }
    for setting, is_named in named.items():
        if is_named:
            yield (
                "regularization.ground is a whole prior on the log-slowness of a line on land "
                f"with bent rays, so it cannot go with {setting}."
            )


def _layer_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that a model of layers cannot have."""
    model = config.model
    rays = config.rays
    if not model.layered:
        return
    if rays.kind not in ("auto", "bent") or rays.file or rays.check_bending is True:
        yield "model.layers needs rays that bend. Use rays.kind: bent, or auto."
    if config.mesh.near_rays is not None:
        yield "mesh.near_rays cannot go with model.layers, whose rays move as the model changes."
    if model.water:
        yield (
            "model.water cannot go with model.layers. Leave it out, and the water is the top layer."
        )
    for number, borehole in enumerate(model.boreholes, 1):
        if isinstance(model.layers, int) and (borehole.interface or 1) >= model.layers:
            yield (
                f"model.boreholes.{number}: {model.layers} layers have no interface "
                f"{borehole.interface}."
            )


def _anisotropy_and_epoch_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that an anisotropic or time-lapse inversion cannot have."""
    model = config.model
    rays = config.rays
    if model.anisotropy and model.layered:
        yield "model.layers cannot go with model.anisotropy, which only a model of cells can have."
    for name, used in (("model.anisotropy", model.anisotropy), ("epochs", config.data.time_lapse)):
        if used and rays.check_bending is True:
            yield (
                f"rays.check_bending cannot go with {name}. Compare a run that has rays.kind: bent."
            )
    if model.anisotropy and rays.frequency and rays.kind == "bent":
        yield (
            "rays.frequency cannot go with model.anisotropy where rays bend, as their Fresnel "
            "volumes have no one direction."
        )


def _coordinate_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each setting that does not suit a section, a plane map or the sphere.

    Nothing is checked while `data.coordinates` is still left to the pick file.
    """
    if (coordinates := config.data.coordinates) is None:
        return
    norm = config.regularization
    axes = AXES[coordinates]
    on_sphere = coordinates == "geographic"
    in_section = "z" in axes
    system = f"{coordinates} coordinates"
    for axis in ("x", "y", "z", "lon", "lat"):
        if getattr(config.mesh, axis) and axis not in axes:
            yield f"mesh.{axis}: {system} have the axes {' and '.join(axes)}."
    right_key, wrong_key = ("alpha_z", "alpha_y") if in_section else ("alpha_y", "alpha_z")
    if getattr(norm.gradient, wrong_key, None) is not None:
        yield f"regularization.gradient.{wrong_key}: {system} have {right_key}."
    if config.rays.kind == ("straight" if on_sphere else "great_circle"):
        yield (
            f"rays.kind: {config.rays.kind} cannot go with {system}. Great circles are for "
            "geographic ones, and straight rays for the others."
        )
    synthetic = config.data.synthetic
    vertical_settings = {
        "mesh.topography": config.mesh.topography not in ("auto", "none"),
        "model.layers": config.model.layered,
        "model.water": config.model.water,
        "regularization.weights.depth": norm.weights.depth,
        "model.reference: {top, bottom}": isinstance(config.model.reference, VelocityGradient),
        "data.synthetic.geometry: surface": synthetic and synthetic.geometry == "surface",
    }
    for setting, used in vertical_settings.items():
        if used and not in_section:
            yield f"{setting} needs a vertical axis, which {system} lack."
    if on_sphere and config.rays.frequency:
        yield f"rays.frequency needs a plane, which {system} are not."
    kind = config.model.anisotropy and config.model.anisotropy.kind
    if (kind == "azimuthal" and in_section) or (kind == "elliptical" and on_sphere):
        yield (
            f"model.anisotropy.kind: {kind} cannot go with {system}. Maps take azimuthal, and "
            "sections and plane maps elliptical."
        )
    if on_sphere and norm.covariance and len(set(norm.covariance.ranges)) > 1:
        yield (
            "regularization.covariance.ranges: on a sphere only one range gives a valid covariance."
        )
    if config.data.radius and not on_sphere:
        yield f"data.radius has no meaning for {system}."
