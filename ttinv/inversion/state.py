"""A model with its beta and weights, and the state of the loop that lowers beta."""

import json
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum, auto
from typing import IO, NamedTuple

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.linear.beta_rules import Choice, given_beta
from ttinv.linear.spectrum import Damping

_ARRAYS = ("model", "constrained", "pick_weights", "inliers")
_SPARSE_PARTS = ("data", "indices", "indptr")


class Phase(StrEnum):
    """The phases of the loop, in order. The first and the last are skipped where not needed."""

    FIND_OUTLIERS = auto()  # a close fit, whose large residuals mark bad picks
    REACH_TARGET = auto()  # beta moves until it meets its rule, and the model follows
    REWEIGHT = auto()  # IRLS turns the quadratic norm into the Lp norm, at the same misfit


class Fallback(StrEnum):
    """Why the target chi2 was given up for the evidence."""

    REFERENCE_FITS = auto()
    OUT_OF_REACH = auto()
    NEGATIVE_SLOWNESS = auto()
    COPIES_NOISE = auto()


class Stop(StrEnum):
    CONVERGED = auto()
    STEP_LIMIT = auto()
    ITERATION_LIMIT = auto()
    STALLED = auto()


class Step(NamedTuple):
    """The record of one step.

    `length` is the fraction of the full step that was taken, and `gain` the fraction by which the
    objective fell. `change` is the size of the full step relative to u. `solved` says whether the
    backend converged.
    """

    beta: float
    chi2: float
    norm: float
    length: float
    gain: float
    change: float
    iterations: int
    solved: bool


@dataclass(frozen=True)
class Schedule:
    """How beta is being chosen.

    Attributes
    ----------
    choice
        The present beta and noise level. That beta refers to the errors as they were given.
    target, linear_target
        The chi2 that is sought, if any, and the chi2 that is asked of the linearised problem.
    smoothing_factor
        The factor on the evidence's beta, once cross-validation has found it.
    final
        Whether beta is no longer chosen anew.
    within_reach
        Whether a model met the target after the target was given up. The target is then kept.
    safe_beta
        The beta below which a model may fit the noise, or 0 if that beta is not known yet.
    """

    rule: str
    choice: Choice = Choice()  # noqa: RUF009
    target: float | None = None
    linear_target: float | None = None
    smoothing_factor: float | None = None
    final: bool = False
    fallback: Fallback | None = None
    within_reach: bool = False
    safe_beta: float = 0.0

    def reopened(self) -> "Schedule":
        """Return the schedule with beta to be chosen again, starting from the rule's last value."""
        choice = given_beta(self.choice.beta / (self.smoothing_factor or 1), self.choice.noise)
        return replace(self, choice=choice, smoothing_factor=None, final=False)


class History(NamedTuple):
    """How a fit went, in either loop.

    `steps` has a row for each step, with beta, chi2, the model norm and the step's length.
    `iterations` counts those of an iterative backend.
    """

    steps: Array
    iterations: int
    stop: Stop


@dataclass(frozen=True, kw_only=True)
class State:
    """A `model` u, with all else that defines the linear problem about that model.

    Attributes
    ----------
    constrained
        (parameters,): fixed, or in the active set of the bounds.
    pick_weights, inliers
        (picks,): the robust misfit's factors on the squared residuals, and the picks that beta
        is chosen from.
    irls_scales
        The sizes of the Lp terms in the least-squares model, once that is reached.
    """

    model: Array
    constrained: Array
    pick_weights: Array
    inliers: Array
    schedule: Schedule
    irls_scales: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class LoopState(State):
    """The state after a Gauss-Newton step, from which a stopped inversion can be resumed.

    Attributes
    ----------
    mean_jacobian
        With rays that move, the average of recent Jacobians.
    correction, corrections
        The exact minus the approximate time of each pick, and how often that has been renewed.
    """

    phase: Phase
    mean_jacobian: Sparse | None = None
    correction: Array | None = None
    corrections: int = 0
    history: tuple[Step, ...] = ()
    stop: Stop | None = None

    def write(self, file: IO[bytes]) -> None:
        """Write the state as an .npz archive, with all that is not an array as JSON."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        if self.mean_jacobian is not None:
            arrays |= {name: getattr(self.mean_jacobian, name) for name in _SPARSE_PARTS}
        if self.correction is not None:
            arrays["correction"] = self.correction
        rest = [self.phase, asdict(self.schedule), self.irls_scales, self.corrections, self.history]
        np.savez(file, rest=json.dumps(rest, default=lambda value: value.item()), **arrays)

    @classmethod
    def read(cls, file: IO[bytes]) -> "LoopState":
        with np.load(file) as stored:
            arrays = {name: stored[name] for name in (*_ARRAYS, "correction") if name in stored}
            phase, schedule, scales, corrections, history = json.loads(str(stored["rest"]))
            mean_jacobian = None
            if "data" in stored:
                shape = arrays["inliers"].size, arrays["model"].size
                mean_jacobian = sparse.csr_array(tuple(stored[n] for n in _SPARSE_PARTS), shape)
        beta, damping, noise = schedule["choice"]
        schedule["choice"] = Choice(beta, Damping(*damping), noise)
        schedule["fallback"] = schedule["fallback"] and Fallback(schedule["fallback"])
        return cls(
            phase=Phase(phase),
            schedule=Schedule(**schedule),
            irls_scales=scales,
            mean_jacobian=mean_jacobian,
            corrections=corrections,
            history=tuple(Step(*step) for step in history),
            **arrays,
        )
