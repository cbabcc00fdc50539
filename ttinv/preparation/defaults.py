"""The parameter and the norm that a config gets for its survey, where the config leaves it open."""

import numpy as np

from ttinv.base.errors import InputError
from ttinv.config.changes import changed
from ttinv.config.model import Gradient, Regularization, Smallness
from ttinv.config.schema import Config
from ttinv.survey.picks import Survey
from ttinv.survey.placing.holes import hole_labels
from ttinv.survey.placing.kind import Kind

_CLIFF = 60.0  # degrees; behind so steep a face, depth below the ground means little
_IN_HOLES = 0.9  # the share of the sensors that must lie in boreholes, for a panel between holes
_STRONG_CONTRAST = 1.25  # between the apparent velocities of the fast and the slow paths of a map


def can_model_ground(config: Config, survey: Survey) -> bool:
    """Return whether the survey is a line on land with bent rays. `config` must be settled."""
    return survey.is_line and config.rays.kind == "bent" and not config.model.water


def uses_ground(config: Config, survey: Survey) -> bool:
    """Return whether the prior is the model of the ground. `config` must be settled.

    That model is the default under a line, unless the line runs down a cliff or the config says
    how the model is to be found.
    """
    norm, solver = config.regularization, config.solver
    if config.model.layered or norm.ground is not None:
        return bool(config.model.layered or norm.ground)
    is_unspecified = (
        norm == Regularization()
        and (config.model.reference, config.model.parameter) == ("auto", "log_slowness")
        and (solver.beta, solver.chi2) == ("auto", 1)
    )
    run, rise = np.abs(survey.sensors[-1] - survey.sensors[0])
    is_cliff = np.degrees(np.arctan2(rise, run)) > _CLIFF
    return is_unspecified and can_model_ground(config, survey) and not is_cliff


def is_panel(survey: Survey) -> bool:
    """Return whether the sensors of a section lie in two or more boreholes."""
    if survey.site.kind != Kind.HOLES:
        return False
    holes = hole_labels(survey.sensors)
    return bool(np.unique(holes[holes >= 0]).size > 1 and np.mean(holes >= 0) >= _IN_HOLES)


def with_learning(config: Config, survey: Survey) -> Config:
    """Return the config with learned operators, if those are the default for its survey.

    They are the default between boreholes, unless the picks have errors or the config says how
    the model is to be found. `config` must be settled.
    """
    norm, solver, model = config.regularization, config.solver, config.model
    learned = Regularization.model_validate({"covariance": "auto"})
    is_unspecified = (
        norm in (Regularization(), learned)
        and (solver.kind, solver.beta, solver.chi2) == ("regularized", "auto", 1)
        and not (model.anisotropy or survey.epoch_labels or config.rays.kind == "matrix")
    )
    if survey.errors is not None or not is_unspecified or not is_panel(survey):
        return config
    shared = config.data.correlated_errors
    if shared is None:
        shared = [kind for kind in ("source", "receiver", "angle") if kind not in model.delays]
    return changed(config, {"regularization.covariance": "auto", "data.correlated_errors": shared})


def default_parameter(config: Config, survey: Survey) -> str:
    """Return the quantity on which the norm should act. `config` must be settled.

    A Gaussian prior on slowness keeps the problem linear. On a map with strong contrasts it lets
    slowness stray towards 0, and so velocity towards infinity, which a prior on its logarithm
    does not.
    """
    if config.rays.kind == "bent":
        return "log_slowness"
    is_map = survey.coordinates in ("map", "geographic")
    if not (is_map and config.damped) or config.regularization.covariance or config.rays.file:
        return "slowness"
    slow, fast = np.percentile(survey.distances / survey.times, [10, 90])
    return "log_slowness" if fast > _STRONG_CONTRAST * slow else "slowness"


def with_defaults(config: Config, survey: Survey, of_cells: bool = False) -> Regularization:
    """Return the `regularization` section with the default terms and weights filled in.

    With `of_cells`, the default is never the model of the ground.
    """
    if not of_cells and uses_ground(config, survey):
        if config.data.correlated_errors:
            raise InputError(
                "data.correlated_errors cannot go with the model of the ground, which is the "
                "default under a line and learns the errors of its shots already. For a model of "
                "cells, name terms or a covariance under regularization."
            )
        return Regularization(ground=True)
    given = config.regularization
    if given.covariance:
        return given
    smallness = given.smallness
    gradient = given.gradient
    if not given.terms:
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
