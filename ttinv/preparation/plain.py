"""The plain inversion, with the default norm and solver, from which a run's intervals come."""

from dataclasses import replace

from ttinv.config.model import Gradient, Smallness
from ttinv.config.solving import Solver
from ttinv.preparation.norm import with_defaults
from ttinv.preparation.setup import Setup


def plain_setup(setup: Setup) -> Setup:
    """Return the setup with the default solver and a quadratic norm.

    What the user knows of the ground stays: a covariance, the ratio of the gradient's weights,
    interfaces, bounds and fixed cells.
    """
    config = setup.config
    norm = config.regularization
    solver = Solver(misfit=config.solver.misfit, huber_threshold=config.solver.huber_threshold)
    if not norm.covariance:
        given = norm.gradient
        gradient = Gradient()
        if given and given.alpha_x and (given.alpha_z or given.alpha_y):
            gradient = given.model_copy(update={"p": 2.0, "use_reference": True})
        terms = {"smallness": Smallness(), "gradient": gradient, "laplacian": None}
        norm = norm.model_copy(update=terms)
    config = config.model_copy(update={"solver": solver, "regularization": norm})
    norm = with_defaults(config, setup.survey)
    return replace(setup, config=config.model_copy(update={"regularization": norm}))


def is_plain(setup: Setup) -> bool:
    """Return whether the setup already has the solver and norm that `plain_setup` gives."""

    def choices(each: Setup) -> tuple[object, ...]:
        """Return the settings of the solver and the norm that decide which model is found."""
        solver = each.config.solver
        return solver.kind, solver.beta, solver.chi2, each.config.regularization

    return choices(setup) == choices(plain_setup(setup))
