"""A setup's inverse problem, with the blocks and hyperparameters of the features that it uses."""

from dataclasses import replace
from functools import partial

from ttinv.features import features_of
from ttinv.features.feature import Hyperparameters, Physics
from ttinv.inversion.hyperparameters import Numbers, free_among, maximise_evidence
from ttinv.inversion.problem import Problem
from ttinv.preparation.problem import isotropic_physics, problem_of, slowness_block
from ttinv.preparation.setup import Cells, Setup


def build_problem(setup: Setup, cells: Cells) -> Problem:
    """Return the problem for the cells' slowness and for the blocks of each feature in use."""
    physics: Physics = isotropic_physics
    shared = None
    for feature in features_of(setup):
        physics = feature.physics(physics)
        shared = feature.shared_errors(setup) if feature.shared_errors else shared
    forward = physics(setup, cells, slowness_block(setup, cells))
    return replace(problem_of(setup, forward), shared=shared)


def hyperparameters_of(setup: Setup) -> Hyperparameters:
    """Return the hyperparameters of the features in use, starting with the outermost feature."""
    tables = [feature.hyperparameters(setup) for feature in reversed(features_of(setup))]
    return {key: each for table in tables for key, each in table.items()}


def with_hyperparameters(setup: Setup, cells: Cells) -> Setup:
    """Return the setup with each `auto` hyperparameter replaced by the evidence's choice."""
    declared = hyperparameters_of(setup)
    free = free_among(declared)

    def build(setup: Setup, numbers: Numbers) -> Problem:
        """Return the problem with trial `numbers` for the hyperparameters, by config key."""
        settings = {key: declared[key].setting(number) for key, number in numbers.items()}
        return build_problem(setup.with_settings(settings), cells)

    if search := next((each.search for each in features_of(setup) if each.search), None):
        setup, numbers = search(setup, build, declared)
    elif free:
        numbers = maximise_evidence(partial(build, setup), declared)[1]
    if not free:
        return setup
    settings = {key: each.setting(float(f"{numbers[key]:.3g}")) for key, each in free.items()}
    listed = " and ".join(f"{key}: {value:g}" for key, value in settings.items())
    survey = replace(setup.survey, notes=(*setup.survey.notes, f"The evidence chose {listed}."))
    return replace(setup, survey=survey).with_settings(settings)
