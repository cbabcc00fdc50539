"""One run before its inversion: its settled config, its picks, and what is known of its cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ttinv.base.arrays import Array, Sparse
from ttinv.config.changes import changed
from ttinv.config.schema import Config
from ttinv.inversion.learning import Learned
from ttinv.inversion.statics import Statics
from ttinv.operators.norms import Norm
from ttinv.operators.shared_errors import error_patterns
from ttinv.operators.terms import Term
from ttinv.preparation.layout import Layout
from ttinv.survey.picks import Survey


class KnownNoise(NamedTuple):
    """The picks' errors as an earlier fit found them, with a value for each pick.

    `errors` are standard deviations. `weights` are below 1 for doubtful picks, and `delays` are
    subtracted from the times.
    """

    errors: Array
    weights: Array | None = None
    delays: Array | float = 0.0


@dataclass(frozen=True)
class Setup:
    """One run, ready to invert: a config with all defaults filled in, its picks and its layout.

    If there is a known `noise`, it takes the place of the survey's errors. `learned` holds what the
    evidence chose for the operators. `is_parameter_open` says that `model.parameter` is a default.
    """

    config: Config
    survey: Survey
    layout: Layout
    noise: KnownNoise | None = None
    learned: Learned | None = None
    is_parameter_open: bool = False

    @property
    def frequency(self) -> float | None:
        """`rays.frequency`, in cycles per the survey's unit of time."""
        hertz = self.config.rays.frequency
        return hertz and hertz / self.survey.units.factor("s")

    @cached_property
    def statics(self) -> Statics:
        """The delays of `model.delays`, and the errors that picks share."""
        survey = self.survey
        shared = self.learned.shared_errors if self.learned else {}
        patterns = {kind: size * self.error_patterns(kind) for kind, size in shared.items()}
        return Statics.of(self.config.model.delays, survey.sources, survey.receivers, patterns)

    def error_patterns(self, kind: str) -> Sparse:
        """Return Z, for which `Z Z^T` is the covariance of a shared error of size 1."""
        survey = self.survey
        return error_patterns(
            kind, survey.sources, survey.receivers, survey.angles, "z" in self.layout.mesh.axes
        )

    def with_settings(self, changes: dict[str, Any]) -> "Setup":
        """Return the setup with new values for some dotted keys of its config."""
        return replace(self, config=changed(self.config, changes)) if changes else self


@dataclass(frozen=True)
class Cells:
    """What is known of the cells before the inversion.

    `matrix` is G if the rays are fixed. `reference` is each cell's reference slowness, and
    `weights` its weight in the norm, which is 0 outside the model. A `norm` of
    log-slowness about that reference takes the place of the config's terms, and so do `terms`,
    which are set only if the config alone does not give them.
    """

    matrix: Sparse | None
    reference: Array
    weights: Array
    norm: Norm | None = None
    terms: tuple[Term, ...] | None = None

    @property
    def active(self) -> Array:
        return self.weights > 0
