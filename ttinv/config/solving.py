"""The `solver` and `appraisal` sections."""

from typing import Annotated, Literal

from pydantic import Field

from ttinv.config.base import (
    Count,
    Listed,
    NotNegative,
    Number,
    Point,
    Positive,
    Section,
    Switch,
    Whole,
)

Rule = Literal["auto", "discrepancy", "gcv", "lcurve", "evidence", "cross_validation"]


class Solver(Section):
    kind: Literal["regularized", "minimum_length", "truncated_svd"] = "regularized"
    """The kind of solution. `regularized` trades misfit against the norm, `minimum_length` takes
    the least norm among the best fits, and `truncated_svd` drops small singular values."""
    backend: Literal["auto", "svd", "qr", "cgls", "lsqr", "gram", "golub_kahan"] = "auto"
    """The numerical method. `auto` chooses by the shape of the problem, and reports its reason."""
    beta: NotNegative | Rule = "auto"
    """The weight of the norm, or the rule that chooses the weight (for truncated SVD, the rank).
    `auto` is `discrepancy` if the picks have believable errors. Otherwise it is `evidence`, and
    beta is then raised if left-out picks favour a higher value."""
    rank: Count | None = None
    """Truncated SVD: the number of singular values to keep."""
    chi2: Positive = 1.0
    """The misfit that the discrepancy rule aims for."""
    misfit: Literal["l2", "l1", "huber"] = "l2"
    """The norm of the residuals. `l1` and `huber` withstand bad picks."""
    huber_threshold: Positive = 1.345
    """The residual, in standard errors, beyond which Huber's misfit grows linearly."""
    folds: Annotated[Count, Field(ge=2, le=100)] = 5
    """The number of folds in cross-validation."""
    tolerance: Annotated[Positive, Field(lt=1)] = 1e-7
    """The relative accuracy of an iterative backend."""
    max_iterations: Count | None = None
    """The greatest number of iterations of an iterative backend. Default: set by the size of the
    problem."""
    max_steps: Count = 100
    """The greatest number of Gauss-Newton or reweighting steps."""


class RecoveryTest(Section):
    sizes: Annotated[list[Positive], Listed, Field(min_length=1, max_length=20)] | None = None
    """The side lengths of the squares, in the unit of length, also on the sphere. A square must be
    at least as large as a cell. Default: three sizes that suit the survey."""
    amplitude: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    """The change of slowness in the squares, as a fraction."""
    noise: bool = True
    """Whether to add noise of the size of the picks' errors."""


class Averages(Section):
    radius: Positive
    """The radius of the target disc over which each average is taken."""
    variation: Positive | None = None
    """The fraction by which velocity is expected to vary from disc to disc. A larger value gives
    narrower and noisier averages. Default: estimated from the scatter of the times."""


class Appraisal(Section):
    resolution: Literal["auto", "exact", "stochastic", "none"] = "auto"
    """How the resolution and the standard deviation are computed. `auto` is `exact` if that takes
    at most a few minutes and 4 GB. `none` writes no resolution.nc."""
    probes: Annotated[Count, Field(ge=16, le=100_000)] | None = None
    """The number of random solves for `stochastic`. Four times as many halve the sampling error.
    Default: 512, falling to 64 for the largest problems."""
    interval: Literal["auto", "mixture", "linear"] = "auto"
    """How the 90 % interval is computed. `mixture` pools several models that explain the picks, and
    `linear` uses only the run's own standard deviation. `auto` is `mixture` up to 250,000 cells."""
    contours: Annotated[list[Positive], Listed, Field(max_length=20)] | None = None
    """Under a surface line, the velocities whose depth is wanted; `[]` for none. Default: one
    between the layers at each interface, or else one or two where velocity rises most steeply."""
    restarts: Annotated[Whole, Field(le=1000)] = 0
    """The number of further inversions, each of noisier picks and from a random start, to add to
    the mixture."""
    averages: Averages | None = None
    """SOLA local averages, whose standard deviation and width do not depend on the mesh."""
    points: Annotated[list[Point], Field(max_length=200)] = Field(default_factory=list)
    """The points at which to compute point-spread functions and averaging kernels."""
    full_matrix: bool = False
    """Whether to store the whole resolution matrix, the posterior covariance and the data
    resolution matrix, which must fit in memory."""
    checkerboard: Annotated[RecoveryTest | None, Switch] = None
    """Checkerboard tests; `true` for the defaults."""
    spikes: Annotated[RecoveryTest | None, Switch] = None
    """Tests with isolated squares; `true` for the defaults."""
    samples: Annotated[Whole, Field(le=10_000)] = 0
    """The number of models to draw from the posterior."""
    alternatives: Annotated[Whole, Field(le=100)] = 0
    """The number of models to store that differ from the result only in the null space."""
    diagnosis: bool | Literal["auto", "full"] = "auto"
    """Whether to write diagnosis.nc, from an SVD of G. `auto` writes it for undamped solutions and
    for your own G, if the SVD takes only seconds. `full` also stores all singular vectors."""
    jobs: Annotated[Count, Field(le=1000)] = 1
    """The number of jobs among which the appraisal is split. The result does not depend on this
    number."""
