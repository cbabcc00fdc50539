"""Iterative backends, in which one Golub-Kahan bidiagonalisation serves every beta.

After k steps that start from the data b,

    B V = U C,   with orthonormal columns in U and V, and C lower bidiagonal, (k + 1) by k.

Solutions, misfits and norms for any beta then follow from the small matrix `C C^T`.

All arithmetic is in double precision, however loose the tolerance. With bent rays, the rounding
error of single precision is enough to move a ray to another path, and the final model would then
depend on the units and on the order of the picks.

Reference: Golub and Kahan (1965), Calculating the singular values and pseudo-inverse of a matrix,
Journal of the Society for Industrial and Applied Mathematics, Series B, 2(2). doi:10.1137/0702016
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ttinv.base.arrays import Array
from ttinv.base.kernels import in_threads, kernel, serial_blas, vector_kernel
from ttinv.base.progress import ticker
from ttinv.linear.gram import SAFE_BETA
from ttinv.linear.iterative import block_cg, cgls, scipy_lsqr
from ttinv.linear.spectrum import Damping, Enough, Solved, Spectrum, Stopping
from ttinv.linear.standard_form import StandardForm

_BASIS_BYTES = 2e9  # the memory that the stored basis may take
_MOST_STEPS = 4000  # beyond this, reorthogonalising costs more than the products
_REORTHOGONALISE_BELOW = 0.99  # a second pass follows if a vector shrinks below this share
_WORK_PER_THREAD = 300_000  # entries of a basis that repay a hand-over to another thread
_LOOSE_TOLERANCE = 0.02  # from this tolerance up, traces are estimated with fewer probes
_CURVE_TOLERANCE = 0.1  # a bound on y's error; misfit and norm are far more accurate than y


@vector_kernel
def _remove_component(unit: Array, vector: Array) -> None:
    along = 0.0
    for index in range(vector.size):
        along += unit[index] * vector[index]
    for index in range(vector.size):
        vector[index] -= along * unit[index]


@kernel
def _remove_components(basis: Array, vector: Array) -> None:
    """Make `vector` orthogonal to the rows of `basis`, by the modified Gram-Schmidt method.

    That method reads the basis from memory once, whereas two matrix products would read it twice.
    """
    for row in range(len(basis)):
        _remove_component(basis[row], vector)


class _Bidiagonalisation:
    """A Golub-Kahan bidiagonalisation `B V = U C` from the column `data`, of up to `limit` steps.

    `diagonal` and `subdiagonal` hold the entries of C, and `left` and `right` the latest columns of
    U and V. Only the shorter vectors (U if B is wide, otherwise V) are stored in `basis` and
    reorthogonalised. `_eigen` holds the eigenvalues and eigenvectors of `C C^T`. `exhausted` says
    that the Krylov space has no further direction.
    """

    def __init__(self, system: StandardForm, data: Array, limit: int) -> None:
        self.system = system
        self.data = data
        self.limit = limit
        self.data_norm = float(np.linalg.norm(data))
        self.basis: Array = np.empty((limit + 1, min(system.shape)))
        self.diagonal: list[float] = []
        self.subdiagonal: list[float] = []
        self.exhausted = False
        self.rounding = 0.0
        self.left = self._orthonormalise(data / (self.data_norm or 1), system.wide, 0)[0]
        self.rounding = system.rounding(0.0)
        self.right, alpha = self._orthonormalise(system.adjoint(self.left), not system.wide, 0)
        self.diagonal.append(alpha)
        self._eigen: tuple[Array, Array] = np.zeros(1), np.ones((1, 1))

    @property
    def steps(self) -> int:
        return len(self.subdiagonal)

    def _orthonormalise(self, vector: Array, store: bool, index: int) -> tuple[Array, float]:
        """Return the next Golub-Kahan vector scaled to unit length, and its length before scaling.

        With `store`, the vector is first orthogonalised against the `index` earlier basis vectors,
        and is then stored after them. A vector that is mere rounding error marks the run as
        exhausted, and is returned as zero.
        """
        length = float(np.linalg.norm(vector))
        if store and index:
            vector = vector.copy()
            for _ in range(2):
                _remove_components(self.basis[:index], vector.ravel())
                before, length = length, float(np.linalg.norm(vector))
                if length > _REORTHOGONALISE_BELOW * before:
                    break
            if length <= before / 2:  # the second pass found little but rounding error
                length = 0.0
        if self.exhausted or length <= max(1e-13 * max(self.diagonal, default=0), self.rounding):
            self.exhausted = True
            length = 0.0
        vector = vector / (length or np.inf)
        if store:
            self.basis[index] = vector[:, 0]
        return vector, length

    def can_advance(self, steps: int) -> bool:
        return self.steps < min(steps, self.limit) and not self.exhausted

    def take_left(self, image: Array) -> None:
        """Begin a step, with the `image` of the latest column of V under B."""
        image = image - self.diagonal[-1] * self.left
        self.left, beta = self._orthonormalise(image, self.system.wide, self.steps + 1)
        self.subdiagonal.append(beta)

    def take_right(self, image: Array) -> None:
        """End the step, with the `image` of the new column of U under the transpose of B."""
        image = image - self.subdiagonal[-1] * self.right
        self.right, alpha = self._orthonormalise(image, not self.system.wide, self.steps)
        self.diagonal.append(alpha)
        self.exhausted |= self.steps >= min(self.system.shape)

    def diagonalise(self) -> None:
        """Find the eigenvalues and eigenvectors of the tridiagonal matrix `C C^T`."""
        alphas, betas = np.array(self.diagonal[:-1]), np.array(self.subdiagonal)
        main = np.append(alphas**2, 0) + np.append(0, betas**2)
        values, vectors = linalg.eigh_tridiagonal(main, alphas * betas)
        self._eigen = np.append(0, values[1:].clip(min=0)), vectors

    def extend(self, others: Sequence["_Bidiagonalisation"] = ()) -> bool:
        """Take an eighth more steps, but at least 10, and return whether any step was possible.

        The `others` are brought to the same number of steps.
        """
        steps = self.steps + max(10, self.steps // 8)
        if is_possible := self.can_advance(steps):
            _advance([self, *others], steps)
        return is_possible

    def quadrature(self) -> tuple[Array, Array]:
        """Return approximate eigenvalues of `B B^T`, and the squared data component along each.

        These are the nodes, ascending from 0, and the weights of a Gauss-Radau quadrature rule.
        """
        values, vectors = self._eigen
        return values, (self.data_norm * vectors[0]) ** 2

    def error(self, beta: Array) -> Array:
        """Return a bound on the relative error of the current solution y, for each `beta`.

        The bound is `|gradient| / (beta |y|)`, or 0 once the Krylov space is exhausted.
        """
        values, vectors = self._eigen
        inverse = 1 / (values + beta[:, None])
        gradient = self.diagonal[-1] * np.abs(inverse @ (vectors[0] * vectors[-1]))
        size = np.sqrt(inverse**2 @ (values * vectors[0] ** 2))
        return (not self.exhausted) * gradient / np.maximum(size, 1e-300)

    def solution(self, beta: float) -> Array:
        """Return the column y that minimises `|B y - b|^2 + beta |y|^2` in the Krylov space so far.

        It is `V C^T dual`, where `dual = (C C^T + beta I)^-1 U^T b`. If only U is stored, the same
        vector is found as `B^T U dual` minus its component along the latest column of V.
        """
        values, vectors = self._eigen
        dual = vectors @ (self.data_norm * vectors[0] / (values + beta))
        if self.system.wide:
            product = self.system.adjoint(self._combine_basis(dual))
            return product - self.diagonal[-1] * dual[-1] * self.right
        coordinates = (
            np.array(self.diagonal[:-1]) * dual[:-1] + np.array(self.subdiagonal) * dual[1:]
        )
        return self._combine_basis(coordinates)

    def _combine_basis(self, coefficients: Array) -> Array:
        """Return, as a column, the sum of the first basis vectors times their `coefficients`."""
        return (coefficients @ self.basis[: coefficients.size])[:, None]


def _advance(runs: Sequence[_Bidiagonalisation], steps: int) -> None:
    """Continue bidiagonalisations of one system to `steps` steps, or as far as they can go.

    Their vectors are multiplied as one block, so that one pass over G serves all of them.
    """
    moving = [run for run in runs if run.can_advance(steps)]
    tick = ticker()
    with serial_blas():
        while due := [run for run in moving if run.can_advance(steps)]:
            system = due[0].system
            images = system.forward(np.hstack([run.right for run in due]))
            _hand_out(_Bidiagonalisation.take_left, due, images)
            images = system.adjoint(np.hstack([run.left for run in due]))
            _hand_out(_Bidiagonalisation.take_right, due, images)
            tick(f"Golub-Kahan: iteration {due[0].steps}")
        for run in moving:
            run.diagonalise()


def _hand_out(
    take: Callable[[_Bidiagonalisation, Array], None], runs: list[_Bidiagonalisation], images: Array
) -> None:
    """Have each of the `runs` take its column of `images`, on threads if the bases are large."""

    def take_some(start: int, stop: int) -> None:
        for number in range(start, stop):
            take(runs[number], images[:, number : number + 1])

    is_large = runs[0].steps * runs[0].basis.shape[1] > _WORK_PER_THREAD
    in_threads(take_some, len(runs), grain=1 if is_large else len(runs))


class GolubKahan:
    """The fast iterative backend, which extends one bidiagonalisation as far as is needed."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None:
        self.system = system
        self.stopping = stopping
        room = int(_BASIS_BYTES / 8 / max(min(system.shape), 1))
        self._limit = min(stopping.max_iterations or _MOST_STEPS, room, min(system.shape))
        self._data_run: _Bidiagonalisation | None = None
        self._probes: list[_Bidiagonalisation] = []

    def _run(self, data: Array) -> _Bidiagonalisation:
        """Return the bidiagonalisation for `data`, reusing the last one if its data are equal."""
        if self._data_run is None or not np.array_equal(self._data_run.data, data):
            self._data_run = _Bidiagonalisation(self.system, data, self._limit)
            self._data_run.extend()
        return self._data_run

    def _density(self, steps: int) -> tuple[Array, Array]:
        """Return approximate eigenvalues of `B B^T`, and how many eigenvalues each stands for.

        This is a stochastic estimate, from which traces are computed. A few bidiagonalisations are
        run for `steps` steps on seeded random signs; more of them for few picks or a tight
        tolerance. The counts are scaled to their known total, the data's degrees of freedom, so
        that the trace shows when a model interpolates the data.
        """
        system = self.system
        picks = system.shape[0]
        if not self._probes:
            loose = self.stopping.tolerance >= _LOOSE_TOLERANCE
            count = np.clip(1500 // picks, 1, 3) if loose else np.clip(20_000 // picks, 2, 12)
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (picks, count))
            signs = system.jacobian.in_pick_order(signs)
            in_use = system.jacobian.weights > 0
            probes = system.reduce(system.jacobian.within_freedom(signs * in_use[:, None]))
            self._probes = [
                _Bidiagonalisation(system, probe[:, None], self._limit) for probe in probes.T
            ]
        _advance(self._probes, steps)
        values, weights = np.hstack([probe.quadrature() for probe in self._probes])
        return values, weights * system.freedom / (weights.sum() or 1)

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        """Return the spectrum for `data`, iterating until `enough` accepts it or it is complete."""
        run = self._run(data)
        while not enough(spectrum := self._spectrum(run)):
            if spectrum.complete or not run.extend(self._probes):
                return replace(spectrum, complete=True)
        return spectrum

    def _spectrum(self, run: _Bidiagonalisation) -> Spectrum:
        """Return the approximate spectrum from the steps that `run` has taken so far.

        Its `lowest` beta is the last of a descending grid down to which the error bound on the
        solution stays within the tolerance.
        """
        values, weights = run.quadrature()
        steps = run.steps
        betas = (values[-1] or 1.0) * np.geomspace(1e3, 2 * SAFE_BETA, 131)
        tolerance = max(_CURVE_TOLERANCE, self.stopping.tolerance)
        accurate = int(np.cumprod(run.error(betas) < tolerance).sum())
        nonzero = values > 1e-15 * values[-1]
        return Spectrum(
            values[nonzero][::-1],
            weights[nonzero][::-1],
            float(weights[~nonzero].sum()),
            self.system.freedom,
            float(betas[max(accurate - 1, 0)]) if nonzero.any() else 1.0,
            lambda: self._density(steps),
            complete=accurate == betas.size,
        )

    def solve(self, data: Array, damping: Damping) -> Solved:
        """Return the solution y of `min |B y - data|^2 + beta |y|^2` for each column of `data`.

        For one column, the bidiagonalisation is extended until the tolerance is met, or LSQR is
        used if beta is tiny. Several columns go to block conjugate gradients, or to CGLS if beta is
        0.
        """
        beta = damping.beta
        if data.shape[1] > 1:
            return (block_cg if beta > 0 else cgls)(self.system, data, beta, self.stopping)
        run = self._run(data)
        if beta <= SAFE_BETA * run.quadrature()[0][-1]:
            return scipy_lsqr(self.system, data, beta, self.stopping)
        while not (converged := run.error(np.array([beta]))[0] <= self.stopping.tolerance):
            if not run.extend():
                break
        return Solved(run.solution(beta), run.steps, bool(converged))


class Cgls(GolubKahan):
    """A backend that solves by CGLS, which stores no basis. Spectra still come from Golub-Kahan."""

    def solve(self, data: Array, damping: Damping) -> Solved:
        with serial_blas():
            return cgls(self.system, data, damping.beta, self.stopping)


class Lsqr(GolubKahan):
    """A backend that solves by LSQR, which stores no basis. Spectra still come from Golub-Kahan."""

    def solve(self, data: Array, damping: Damping) -> Solved:
        with serial_blas():
            return scipy_lsqr(self.system, data, damping.beta, self.stopping)
