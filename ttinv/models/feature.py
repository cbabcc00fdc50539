"""The record through which a feature takes part in an inversion and its appraisal."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from ttinv.appraisal.intervals import Draws, Explanation
from ttinv.base.arrays import Array, Sparse
from ttinv.base.messages import Message
from ttinv.config.schema import Config
from ttinv.inversion.hyperparameters import Hyperparameter
from ttinv.inversion.operator import Forward
from ttinv.inversion.space import Block, Values
from ttinv.io.netcdf import Variables
from ttinv.models import features_of
from ttinv.preparation.problem import isotropic_physics
from ttinv.preparation.setup import Cells, FittedRun, Setup, StoredFit
from ttinv.rays.matrix import Rays
from ttinv.survey.picks import Survey

Physics = Callable[[Setup, Cells, Block], Forward]  # the block is the cells' slowness
Hyperparameters = dict[str, Hyperparameter]  # by their config keys
Explainers = Mapping[str, Callable[[], Explanation | None]]  # by their names for the user
Invert = Callable[[Setup, Cells], FittedRun]
# Gives the run and its model.nc. The flag says whether the run keeps checkpoints.
InvertSurvey = Callable[[Setup, Cells, bool], tuple[FittedRun, xr.Dataset]]


class Shifted(NamedTuple):
    """The ground after its interfaces have moved.

    `log_slowness` is the change in each cell, and `slopes` its (interfaces, cells) derivative by
    the shift in the cell's column. `depths` holds the new depths, as (interfaces, columns).
    """

    log_slowness: Array
    slopes: Array
    depths: Array


# Takes a shift for each interface and column, which is about a relative change of depth.
ShiftInterfaces = Callable[[Array | float], Shifted]


class Inverted(NamedTuple):
    """The settled `setup` of an inversion, the contents of its model.nc, and its rays."""

    setup: Setup
    model: xr.Dataset
    rays: Rays


class Extension(NamedTuple):
    """How a feature extends the results of one survey, its baseline, along a further `dimension`.

    Attributes
    ----------
    invert
        Inverts all the picks. It receives the function that inverts a single survey.
    baseline
        Takes model.nc, and returns the baseline's own model.nc and the mask of its picks.
    appraise
        Takes the baseline's run, the whole model.nc, G of all picks and the baseline's
        resolution.nc. It returns the whole resolution.nc.
    """

    dimension: str
    invert: Callable[[Setup, Cells, InvertSurvey], Inverted]
    baseline: Callable[[xr.Dataset], tuple[xr.Dataset, Array]]
    appraise: Callable[[StoredFit, xr.Dataset, Sparse, xr.Dataset], xr.Dataset]


@dataclass(frozen=True)
class Feature:
    """The functions of one feature. All but `is_used` have defaults that do nothing.

    Attributes
    ----------
    is_used
        Says whether a run uses the feature. Only `check` and `advice` are called otherwise.
    check
        Raises InputError, or yields warnings, if the settings do not suit the survey.
    advice
        Yields messages for a run that does not use the feature, but perhaps should.
    added_grids
        Returns how many unknowns the feature adds to each cell, for estimates of memory.
    physics
        Takes the physics so far, and returns physics with the feature's blocks.
    hyperparameters
        Returns the numbers that the evidence chooses unless the config gives them.
    solve
        Replaces the general inversion, which it receives as a function and may call. It returns
        the run, and variables for model.nc.
    restore
        Returns the cells of a stored model.nc, with any norm that `solve` gave them.
    model_variables
        Returns the Dataset of model.nc with the feature's variables.
    messages
        Yields notes and warnings about the finished model.nc.
    linearised
        Names what the linear appraisal holds at its final value, if anything.
    appraisal_variables
        Returns variables for resolution.nc, given the variance of each block's values.
    explanations
        Returns the explanations of the picks for the interval, by their names for the user. They
        take the place of the smooth explanation.
    further_explanations
        Returns explanations to add to the smooth one, whose score is 0. Each may turn out None.
    intervals
        Returns the 90 % interval of variables of model.nc, by name, each with the shape (2, ...).
        It receives the blocks' variances, and the draws of velocity.
    final_variables
        Returns the last variables of resolution.nc, given the rest of that file and the draws of
        each quantity that the explanations hold.
    appraisal_messages
        Yields notes and warnings about the finished resolution.nc.
    movable_interfaces
        Returns the function that moves the interfaces of a run's model, if it has any.
    extension
        Is given by a feature that repeats a whole survey.
    """

    is_used: Callable[[Setup], bool]
    check: Callable[[Config, Survey], Iterable[Message]] = lambda config, survey: ()
    advice: Callable[[FittedRun], Iterable[Message]] = lambda run: ()
    added_grids: Callable[[Setup], int] = lambda setup: 0
    physics: Callable[[Physics], Physics] = lambda physics: physics
    hyperparameters: Callable[[Setup], Hyperparameters] = lambda setup: {}
    solve: Callable[[Setup, Cells, Invert], tuple[FittedRun, xr.Dataset]] | None = None
    restore: Callable[[Setup, Cells, xr.Dataset], Cells] = lambda setup, cells, model: cells
    model_variables: Callable[[FittedRun, xr.Dataset], xr.Dataset] = lambda run, model: model
    messages: Callable[[FittedRun, xr.Dataset], Iterable[Message]] = lambda run, model: ()
    linearised: Callable[[FittedRun], str | None] = lambda run: None
    appraisal_variables: Callable[[FittedRun, Values], Variables] = lambda run, variances: {}
    explanations: Callable[[StoredFit], Explainers] = lambda run: {}
    further_explanations: Callable[[StoredFit], Explainers] = lambda run: {}
    intervals: Callable[[FittedRun, Values, Draws], dict[str, Array]] = (
        lambda run, variances, draws: {}
    )
    final_variables: Callable[[StoredFit, xr.Dataset, dict[str, Draws]], Variables] = lambda *_: {}
    appraisal_messages: Callable[[xr.Dataset], Iterable[Message]] = lambda maps: ()
    movable_interfaces: Callable[[FittedRun], ShiftInterfaces | None] = lambda run: None
    extension: Extension | None = None


def forward_of(setup: Setup, cells: Cells, slowness: Block) -> Forward:
    """Return the forward operator for the block `slowness`, with the features that are in use."""
    physics: Physics = isotropic_physics
    for feature in features_of(setup):
        physics = feature.physics(physics)
    return physics(setup, cells, slowness)
