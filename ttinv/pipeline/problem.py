"""A setup's inverse problem, with the blocks and hyperparameters of the features that it uses."""

from dataclasses import replace

from ttinv.inversion.hyperparameters import Numbers, free_among, maximise_evidence
from ttinv.inversion.problem import Problem
from ttinv.models import features_of
from ttinv.models.feature import Hyperparameters, forward_of
from ttinv.preparation.problem import problem_of, slowness_block
from ttinv.preparation.setup import Cells, Setup


def build_problem(setup: Setup, cells: Cells) -> Problem:
    """Return the problem for the cells' slowness and for the blocks of each feature in use."""
    return problem_of(setup, forward_of(setup, cells, slowness_block(setup, cells)))


def hyperparameters_of(setup: Setup) -> Hyperparameters:
    """Return the hyperparameters of the features in use, starting with the outermost feature."""
    tables = [feature.hyperparameters(setup) for feature in reversed(features_of(setup))]
    return {key: each for table in tables for key, each in table.items()}


def with_hyperparameters(setup: Setup, cells: Cells) -> Setup:
    """Return the setup with each `auto` hyperparameter replaced by the evidence's choice."""
    declared = hyperparameters_of(setup)
    free = free_among(declared)

    if not free:
        return setup

    def build(numbers: Numbers) -> Problem:
        """Return the problem with trial `numbers` for the hyperparameters, by config key."""
        settings = {key: float(number) for key, number in numbers.items()}
        return build_problem(setup.with_settings(settings), cells)

    numbers = maximise_evidence(build, declared)
    settings = {key: float(f"{numbers[key]:.3g}") for key in free}
    listed = " and ".join(f"{key}: {value:g}" for key, value in settings.items())
    survey = replace(setup.survey, notes=(*setup.survey.notes, f"The evidence chose {listed}."))
    return replace(setup, survey=survey).with_settings(settings)
