"""The iterative backends. One Golub-Kahan run gives the solution for every beta.

All arithmetic is in double precision, however loose the tolerance. With bent rays, the rounding
error of single precision is enough to move a ray to another path, and the final model would then
depend on the units and on the order of the picks.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ttinv.arrays import Array
from ttinv.kernels import serial_blas, side_by_side
from ttinv.linear.gram import SAFE_BETA
from ttinv.linear.iterative import block_cg, cgls, scipy_lsqr
from ttinv.linear.spectrum import Damping, Enough, Solved, Spectrum, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.progress import ticker

_BASIS_BYTES = 2e9  # the most that the kept basis may take
_MOST_STEPS = 4000  # beyond which reorthogonalising costs more than the products
_REORTHOGONALISE_BELOW = (
    0.99  # a vector that keeps less than this share of its length is orthogonalised again
)
_LOOSE_TOLERANCE = 0.02  # a tolerance from which fewer probes serve for the traces
_CURVE_TOLERANCE = 0.1  # a bound on y's error; misfit and norm are far more accurate than that


class _Bidiagonalisation:
    """Golub-Kahan bidiagonalisation, keeping and reorthogonalising only the shorter vectors."""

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
        length = float(np.linalg.norm(vector))
        if store and index:
            known = self.basis[:index]
            for _ in range(2):
                vector = vector - (known.T @ (known @ vector[:, 0]))[:, None]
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

    def advance(self, steps: int) -> bool:
        """Go on to `steps` steps, or as far as possible. False if there is no further to go."""
        system = self.system
        start = self.steps
        tick = ticker()
        with serial_blas():
            while self.steps < min(steps, self.limit) and not self.exhausted:
                index = self.steps + 1
                image = system.forward(self.right) - self.diagonal[-1] * self.left
                self.left, beta = self._orthonormalise(image, system.wide, index)
                image = system.adjoint(self.left) - beta * self.right
                self.right, alpha = self._orthonormalise(image, not system.wide, index)
                self.subdiagonal.append(beta)
                self.diagonal.append(alpha)
                self.exhausted |= index >= min(system.shape)
                tick(f"Golub-Kahan: iteration {index}")
            if self.steps > start:
                alphas = np.array(self.diagonal[:-1])
                betas = np.array(self.subdiagonal)
                main = np.append(alphas**2, 0) + np.append(0, betas**2)
                values, vectors = linalg.eigh_tridiagonal(main, alphas * betas)
                self._eigen = np.append(0, values[1:].clip(min=0)), vectors
        return self.steps > start

    def extend(self) -> bool:
        return self.advance(self.steps + max(10, self.steps // 8))

    def quadrature(self) -> tuple[Array, Array]:
        """Eigenvalues, ascending from 0, and the squared data along each."""
        values, vectors = self._eigen
        return values, (self.data_norm * vectors[0]) ** 2

    def error(self, beta: Array) -> Array:
        """A bound on the relative error of y for each beta: |gradient| / (beta |y|)."""
        values, vectors = self._eigen
        inverse = 1 / (values + beta[:, None])
        gradient = self.diagonal[-1] * np.abs(inverse @ (vectors[0] * vectors[-1]))
        size = np.sqrt(inverse**2 @ (values * vectors[0] ** 2))
        return (not self.exhausted) * gradient / np.maximum(size, 1e-300)

    def solution(self, beta: float) -> Array:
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
        return (coefficients @ self.basis[: coefficients.size])[:, None]


class GolubKahan:
    """The fast iterative path. Traces come from a few more runs on seeded random data."""

    def __init__(self, system: StandardForm, stopping: Stopping) -> None:
        self.system = system
        self.stopping = stopping
        room = int(_BASIS_BYTES / 8 / max(min(system.shape), 1))
        self._limit = min(stopping.max_iterations or _MOST_STEPS, room, min(system.shape))
        self._data_run: _Bidiagonalisation | None = None
        self._probes: list[_Bidiagonalisation] = []

    def _run(self, data: Array) -> _Bidiagonalisation:
        if self._data_run is None or not np.array_equal(self._data_run.data, data):
            self._data_run = _Bidiagonalisation(self.system, data, self._limit)
            self._data_run.extend()
        return self._data_run

    def _density(self, steps: int) -> tuple[Array, Array]:
        system = self.system
        picks = system.shape[0]
        if not self._probes:
            loose = self.stopping.tolerance >= _LOOSE_TOLERANCE
            count = np.clip(1500 // picks, 1, 3) if loose else np.clip(20_000 // picks, 2, 12)
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (picks, count))
            signs = system.jacobian.in_pick_order(signs)
            in_use = system.jacobian.weights > 0
            probes = system.reduce(system.jacobian.project(signs * in_use[:, None]))
            self._probes = [
                _Bidiagonalisation(system, probe[:, None], self._limit) for probe in probes.T
            ]
        side_by_side(lambda probe: probe.advance(steps), self._probes)
        values, weights = np.hstack([probe.quadrature() for probe in self._probes])
        # Scaled to their known total, so that a model that interpolates is seen to.
        return values, weights * system.freedom / (weights.sum() or 1)

    def spectrum(self, data: Array, enough: Enough) -> Spectrum:
        run = self._run(data)
        while not enough(spectrum := self._spectrum(run)):
            if spectrum.complete or not run.extend():
                return replace(spectrum, complete=True)
        return spectrum

    def _spectrum(self, run: _Bidiagonalisation) -> Spectrum:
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
    """CGLS, which keeps no basis. A trade-off rule still takes its curve from Golub-Kahan."""

    def solve(self, data: Array, damping: Damping) -> Solved:
        with serial_blas():
            return cgls(self.system, data, damping.beta, self.stopping)


class Lsqr(GolubKahan):
    """LSQR, which keeps no basis. A trade-off rule still takes its curve from Golub-Kahan."""

    def solve(self, data: Array, damping: Damping) -> Solved:
        with serial_blas():
            return scipy_lsqr(self.system, data, damping.beta, self.stopping)
