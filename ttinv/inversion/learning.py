"""The operators that the evidence chooses: the sizes of the errors, and the model's covariance.

The errors must be learned together with the covariance. A delay of each sensor looks like thin beds
beside the holes, so either one, if it is learned alone, takes the place of the other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ttinv.base.arrays import Array, Sparse, row_dots
from ttinv.inversion.lattice import Lattice
from ttinv.inversion.variance_components import NodeField, Trial, Unknown, VarianceComponents
from ttinv.linear.standard_form import StandardForm
from ttinv.linear.tikhonov import Tikhonov
from ttinv.operators.covariance import dipping_correlation
from ttinv.rays.matrix import RAY_ERROR


@dataclass(frozen=True)
class LearningPrior:
    """The wide priors of all that is learned. Each is Gaussian in the logarithm of the number."""

    noise: float = 0.01
    """Of the median time. Picks are seldom ten times better or worse."""
    shared_error: float = 0.003
    """Of the median time. A shared error is taken to be small until the picks show otherwise."""
    least_error: float = 1e-4
    """The least size of a shared error or of the contrast, as a fraction. It stands for none."""
    contrast: float = 0.05
    """The standard deviation of velocity as a fraction, which is usual between boreholes."""
    mean_doubt: float = 0.1
    """Of the velocity. The reference is fitted to the picks, so it has their shared errors too."""
    size_doubt: float = 2.0
    """The standard deviation of the logarithm of each of those sizes."""
    range: float = 0.3
    """The geometric mean of the two ranges, as a fraction of the mesh's longer side."""
    bedding: float = 1.0
    """The logarithm of the horizontal over the vertical range in a section, as beds lie flat."""
    shape_doubt: float = 1.5
    """The standard deviation of the logarithms of that mean and that ratio."""
    longest_range: float = 5.0
    """A multiple of the mesh's longer side. A longer range only trades off with the contrast."""
    clear_lead: float = 12.0
    """The lead in the score from which a feature is reported. Chance gives it once in 400 times."""


PRIOR = LearningPrior()
_DIPS = np.arange(-75.0, 91.0, 15.0)  # the starts among which a dip is sought for given ranges


@dataclass(frozen=True)
class Learned:
    """What the evidence chose.

    Attributes
    ----------
    beta
        The weight of the norm.
    shared_errors
        The standard deviation of each kind of shared error, as a time.
    covariance
        The `std`, `ranges` and `dip` of the covariance, if any of them was learned.
    evident
        The kinds of error that the picks clearly show, and "dip" if they clearly show a dip.
    doubt
        The standard deviation of u in each cell that the doubt about these choices adds.
    """

    beta: float
    shared_errors: dict[str, float]
    covariance: dict[str, Any]
    evident: tuple[str, ...]
    doubt: Array | None = None
    converged: bool = True


@dataclass(frozen=True)
class OpenCovariance:
    """The `settings` of a covariance, some of which are "auto", for cells on a `lattice`.

    `velocity` is a typical one, and `scales` turn a unit of velocity into u in each cell. The
    unknowns are, as far as they are open: ln(std), the logarithm of the mean range, and that of the
    ranges' ratio times the cosine and the sine of twice the dip. That pair stays smooth where the
    ranges are equal. For given ranges, the last unknown is the dip itself.
    """

    settings: Mapping[str, Any]
    lattice: Lattice
    velocity: float
    scales: Array

    @property
    def unknowns(self) -> list[Unknown]:
        mesh, side, is_open = self.lattice.mesh, self._side, self._is_open
        usual, least, most = np.log(
            self.velocity * np.array([PRIOR.contrast, PRIOR.least_error, 1])
        )
        unknowns = [Unknown(usual, PRIOR.size_doubt, least, most)] * is_open("std")
        if not is_open("ranges"):
            return unknowns + [Unknown(0.0, 100.0)] * is_open("dip")
        usual, least, most = np.log(
            [PRIOR.range * side, self.lattice.step, PRIOR.longest_range * side]
        )
        unknowns.append(Unknown(max(usual, least), PRIOR.shape_doubt, least, most))
        unknowns.append(Unknown(PRIOR.bedding * (mesh.axes[1] == "z"), PRIOR.shape_doubt))
        return unknowns + [Unknown(0.0, PRIOR.shape_doubt)] * is_open("dip")

    def _is_open(self, key: str) -> bool:
        return bool(self.settings[key] == "auto")

    def values(self, theta: Array) -> dict[str, Any]:
        """Return the `std`, the `ranges` and the `dip` for these values of the unknowns."""
        std, ranges, dip = (self.settings[key] for key in ("std", "ranges", "dip"))
        if self._is_open("std"):
            std, theta = np.exp(theta[0]), theta[1:]
        if self._is_open("ranges"):
            ratio = theta[1]
            if self._is_open("dip"):
                ratio, dip = np.hypot(*theta[1:]), np.degrees(np.arctan2(theta[2], theta[1])) / 2
            ranges = np.exp(theta[0] + np.array([ratio, -ratio]) / 2)
            ranges = 1 / (1 / ranges + 1 / (PRIOR.longest_range * self._side))
        elif self._is_open("dip"):
            dip = (np.degrees(theta[0]) + 90) % 180 - 90
        return {"std": float(std), "ranges": list(map(float, ranges)), "dip": float(dip)}

    @property
    def _side(self) -> float:
        return float(max(np.ptp(self.lattice.mesh.x_edges), np.ptp(self.lattice.mesh.z_edges)))

    def by_lag(self, theta: Array) -> Array:
        values = self.values(theta)
        correlation = dipping_correlation(self.lattice.mesh, {**self.settings, **values})
        return values["std"] ** 2 * self.lattice.by_lag(correlation)

    def starts(self) -> list[Array]:
        """Return the values of the unknowns from which the search may start."""
        means = np.array([each.mean for each in self.unknowns])
        if self._is_open("ranges") or not self._is_open("dip"):
            return [means]
        return [np.append(means[:-1], dip) for dip in np.radians(_DIPS)]

    def without_dip(self, theta: Array) -> Array | None:
        """Return `theta` with equal ranges, or None unless the ranges and the dip are both open."""
        is_free = self._is_open("ranges") and self._is_open("dip")
        return np.append(theta[:-2], [0.0, 0.0]) if is_free else None


def learn(
    pilot: Tikhonov,
    patterns: Mapping[str, Sparse],
    covariance: OpenCovariance | None,
    median_time: float,
    errors_known: bool,
    nuisance: Array,
    largest_errors: Mapping[str, float],
    pairs: Array,
) -> tuple[float, Learned]:
    """Return the likeliest factor on the errors of the `pilot`, and all else that was learned.

    `patterns` are those of each kind of shared error. Without an open `covariance`, the norm of the
    pilot stays, and only its weight is learned. Known errors are never lowered. The columns of
    `nuisance` are times that some other part of the model may explain. `largest_errors` limit the
    sizes of shared errors. Picks with the same number in `pairs` count only through their mean, as
    repeats and reciprocals often share their noise, and would then look exact.
    """
    jacobian = pilot.jacobian
    used = jacobian.weights > 0
    unpenalised = [jacobian.weights[:, None] * nuisance]
    if jacobian.statics is not None:
        unpenalised.append(jacobian.weights[:, None] * jacobian.statics.toarray())
    if covariance is None:
        unpenalised.append(pilot.system.null_space.basis)
    index = np.unique(pairs[used], return_inverse=True)[1]
    shares = np.bincount(index)[index] ** -0.5
    merged = sparse.csr_array((shares, (index, np.flatnonzero(used))), (index.max() + 1, used.size))
    basis = merged @ np.hstack(unpenalised)
    # Only those combinations of the data count which no unpenalised parameter changes.
    contrasts = linalg.null_space(basis.T).T if basis.size else None

    def reduced(block: Array) -> Array:
        return np.asarray(merged @ block if contrasts is None else contrasts @ (merged @ block))

    unit = median_time * float(np.median(jacobian.weights[used]))  # the median time, in errors
    noise, shared, least = np.log([PRIOR.noise, PRIOR.shared_error, PRIOR.least_error])
    floor = np.log(1 / unit if errors_known else RAY_ERROR)
    held = np.where(pilot.constrained, pilot.values, 0.0) if covariance else pilot.prior.centre
    data = reduced(-pilot.residual(held))
    parts = [unit**2 * np.eye(data.size)]
    for each in patterns.values():
        weighted = reduced(median_time * jacobian.weights[:, None] * each.toarray())
        parts.append(weighted @ weighted.T)
    unknowns = [Unknown(max(noise, floor), PRIOR.size_doubt, floor)]
    limits = (np.log(largest_errors.get(kind, median_time) / median_time) for kind in patterns)
    unknowns += [Unknown(shared, PRIOR.size_doubt, least, limit) for limit in limits]

    field, starts = None, [np.array([np.log(PRIOR.contrast)])]
    if covariance:
        cells = covariance.scales.size
        scales = covariance.scales * (jacobian.derivative * ~pilot.constrained)[:cells]
        to_cells = sparse.diags_array(scales) @ covariance.lattice.to_cells
        matrix = (
            jacobian.weights[:, None] * (jacobian.operator.matrix[:, :cells] @ to_cells).toarray()
        )
        field = NodeField(
            reduced(matrix),
            covariance.lattice.lag_index,
            covariance.by_lag,
            (PRIOR.mean_doubt * covariance.velocity) ** 2,
        )
        starts, own = covariance.starts(), covariance.unknowns
    else:
        gram = reduced(reduced(_data_gram(pilot.system)).T)
        norm_unit = unit**2 / (gram.diagonal().mean() or 1)
        parts.append(norm_unit * gram)
        own = [Unknown(np.log(PRIOR.contrast), PRIOR.size_doubt, least, 0.0)]
    components = VarianceComponents(data, parts, field, unknowns + own)
    trials = [
        Trial(components, np.append([each.mean for each in unknowns], start)) for start in starts
    ]
    start = min(trials, key=lambda trial: trial.score).theta if trials[1:] else trials[0].theta
    best, converged = components.likeliest(start)

    theta, count = best.theta, len(unknowns)
    places = np.arange(theta.size)
    rivals = {kind: np.where(places == at, least, theta) for at, kind in enumerate(patterns, 1)}
    if covariance and (isotropic := covariance.without_dip(theta)) is not None:
        rivals["dip"] = isotropic
    leads = {name: Trial(components, rival).score - best.score for name, rival in rivals.items()}
    # The size of an error with few patterns is ill known, and its mean square is what matters.
    sizes = median_time * np.exp(theta + np.minimum(best.posterior.diagonal(), 0.5))
    doubt = None
    if covariance:
        root = covariance.lattice.to_cells @ best.field_doubt()
        doubt = covariance.scales * np.sqrt(row_dots(root, root))
    return float(unit * np.exp(theta[0])), Learned(
        beta=1.0 if covariance else float(np.exp(-2 * theta[-1]) / norm_unit),
        shared_errors={kind: float(sizes[at]) for at, kind in enumerate(patterns, 1)},
        covariance=covariance.values(theta[count:]) if covariance else {},
        evident=tuple(name for name, lead in leads.items() if lead > PRIOR.clear_lead),
        doubt=doubt,
        converged=converged,
    )


def _data_gram(system: StandardForm) -> Array:
    """Return `B B^T`, the covariance of the weighted data that the norm implies at beta = 1."""
    if system.wide:
        return system.gram_matrix()
    matrix = system.dense()
    return matrix @ matrix.T
