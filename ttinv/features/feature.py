"""The record through which a feature takes part in an inversion and its appraisal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ttinv.appraisal.intervals import Draws, Explanation
from ttinv.arrays import Array
from ttinv.config.schema import Config
from ttinv.inversion.hyperparameters import Hyperparameter, Numbers
from ttinv.inversion.operator import Forward
from ttinv.inversion.problem import Problem
from ttinv.inversion.space import Block, Values
from ttinv.linear.shared_errors import SharedErrors
from ttinv.messages import Message
from ttinv.output.netcdf import Variables
from ttinv.preparation.setup import Cells, Run, Setup, StoredFit
from ttinv.survey.picks import Survey

Physics = Callable[[Setup, Cells, Block], Forward]  # the block is the cells' slowness
Hyperparameters = dict[str, Hyperparameter]  # by their config keys
Invert = Callable[[Setup, Cells], Run]
BuildProblem = Callable[[Setup, Numbers], Problem]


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
    shared_errors
        Returns the errors that picks have in common.
    hyperparameters
        Returns the numbers that the evidence chooses unless the config gives them.
    search
        Replaces the plain search for all hyperparameters. It may also change the setup.
    solve
        Replaces the general inversion, which it receives as a function and may call. It returns
        the run, and variables for model.nc.
    restore
        Returns the cells of a stored model.nc, with any norm that `solve` gave them.
    model_variables
        Returns the Dataset of model.nc with the feature's variables.
    messages
        Yields notes and warnings about the finished model.nc.
    appraisal_settings
        Settings that replace the run's own in the appraisal, by their dotted keys.
    linearised
        Names what the linear appraisal holds at its final value, if anything.
    appraisal_variables
        Returns variables for resolution.nc, given the variance of each block's values.
    explanations
        Returns the explanations of the picks for the interval, by their names for the user. They
        take the place of the smooth explanation.
    intervals
        Returns the 90 % interval of variables of model.nc, by name, each with the shape (2, ...).
        It receives the blocks' variances, and the draws of velocity.
    final_variables
        Returns the last variables of resolution.nc, given the rest of that file and the draws of
        each quantity that the explanations hold.
    """

    is_used: Callable[[Setup], bool]
    check: Callable[[Config, Survey], Iterable[Message]] = lambda config, survey: ()
    advice: Callable[[Run], Iterable[Message]] = lambda run: ()
    added_grids: Callable[[Setup], int] = lambda setup: 0
    physics: Callable[[Physics], Physics] = lambda physics: physics
    shared_errors: Callable[[Setup], SharedErrors | None] | None = None
    hyperparameters: Callable[[Setup], Hyperparameters] = lambda setup: {}
    search: Callable[[Setup, BuildProblem, Hyperparameters], tuple[Setup, Numbers]] | None = None
    solve: Callable[[Setup, Cells, Invert], tuple[Run, xr.Dataset]] | None = None
    restore: Callable[[Setup, Cells, xr.Dataset], Cells] = lambda setup, cells, model: cells
    model_variables: Callable[[Run, xr.Dataset], xr.Dataset] = lambda run, model: model
    messages: Callable[[Run, xr.Dataset], Iterable[Message]] = lambda run, model: ()
    appraisal_settings: dict[str, Any] = field(default_factory=dict)
    linearised: Callable[[Run], str | None] = lambda run: None
    appraisal_variables: Callable[[Run, Values], Variables] = lambda run, variances: {}
    explanations: Callable[[StoredFit], dict[str, Callable[[], Explanation]]] = lambda run: {}
    intervals: Callable[[Run, Values, Draws], dict[str, Array]] = lambda run, variances, draws: {}
    final_variables: Callable[[StoredFit, xr.Dataset, dict[str, Draws]], Variables] = lambda *_: {}
