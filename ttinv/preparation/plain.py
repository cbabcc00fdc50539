"""The plain inversion, with the default norm and solver, from which a run's intervals come."""

from dataclasses import replace

from ttinv.config.changes import changed
from ttinv.config.model import TERMS, Gradient, Regularization, Smallness
from ttinv.config.solving import Solver
from ttinv.preparation.defaults import can_model_ground, default_parameter, with_defaults
from ttinv.preparation.setup import Setup


def plain_setup(setup: Setup) -> Setup:
    """Return the setup with the default solver and a quadratic norm.

    Bounds and fixed cells stay. Under a line the norm is the model of the ground. Elsewhere the
    user's covariance, interfaces and ratio of the gradient's weights stay too.
    """
    config = setup.config
    norm = config.regularization
    solver = Solver(misfit=config.solver.misfit, huber_threshold=config.solver.huber_threshold)
    if can_model_ground(config, setup.survey):
        norm = Regularization(ground=True)
        of_ground = {"model.parameter": "log_slowness", "model.reference": "auto"}
        config = changed(config, of_ground | {"data.correlated_errors": None})
    elif not norm.covariance:
        given = norm.gradient
        gradient = Gradient()
        if given and given.alpha_x and (given.alpha_z or given.alpha_y):
            gradient = given.model_copy(update={"p": 2.0, "use_reference": True})
        terms = dict.fromkeys(TERMS) | {"smallness": Smallness(), "gradient": gradient}
        norm = norm.model_copy(update=terms)
    model = config.model.model_copy(update={"layers": None})
    config = config.model_copy(update={"solver": solver, "regularization": norm, "model": model})
    if config.rays.kind != "bent" and default_parameter(config, setup.survey) == "log_slowness":
        config = changed(config, {"model.parameter": "log_slowness"})
    norm = with_defaults(config, setup.survey)
    return replace(setup, config=config.model_copy(update={"regularization": norm}))


def is_plain(setup: Setup) -> bool:
    """Return whether the setup already has the solver and norm that `plain_setup` gives."""

    def choices(each: Setup) -> tuple[object, ...]:
        """Return the settings of the solver and the norm that decide which model is found."""
        solver = each.config.solver
        config = each.config
        model = config.model.layered, config.model.parameter
        return solver.kind, solver.beta, solver.chi2, config.regularization, model

    return choices(setup) == choices(plain_setup(setup))
