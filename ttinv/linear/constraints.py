"""Equality constraints `C u = b` on a Tikhonov problem, with or without bounds.

The constraints condition the prior. Its centre becomes the model of least norm that meets them, and
its root keeps only the changes that `C` does not see. Together with bounds, the active set is found
by the method of multipliers.

Reference: Nocedal and Wright (2006), Numerical Optimization, 2nd edition, Springer, chapter 17.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ttinv.base.arrays import Array, Sparse, row_dots
from ttinv.base.errors import InputError
from ttinv.linear.active_set import solve_within
from ttinv.linear.direct import Svd
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.linear.spectrum import Damping, Solved, Stopping
from ttinv.linear.standard_form import StandardForm
from ttinv.linear.tikhonov import Tikhonov
from ttinv.operators.norms import Prior
from ttinv.operators.roots.root import Root

_PENALTY = 100.0  # the weight of a constraint, as a multiple of the size of the whole problem
_MOST_ROUNDS = 200
_MET = 1e-8  # the relative error within which a constraint is met


@dataclass(frozen=True)
class Equalities:
    """The constraints `matrix @ u = values`. Each row of the matrix has a length of 1 or 0."""

    matrix: Sparse
    values: Array

    def are_met_by(self, model: Array) -> bool:
        size = np.abs(self.values).max() + np.linalg.norm(model)
        return bool(np.abs(self.matrix @ model - self.values).max() <= _MET * size)

    def imposed_on(self, problem: Tikhonov) -> Tikhonov:
        """Return the problem whose prior allows only models that meet the constraints."""
        prior = problem.prior
        rows, size = self.matrix.shape
        jacobian = WeightedJacobian(MatrixOperator(self.matrix), np.ones(rows), np.ones(size))
        system = StandardForm(jacobian, prior.root)
        svd = Svd(system, Stopping())
        missing = (self.values - self.matrix @ prior.centre)[:, None]
        change = system.expand(svd.solve(system.reduce(missing), Damping()).values, missing)
        if not self.are_met_by(centre := prior.centre + change[:, 0]):
            raise InputError("constraints: no model meets them all.")

        def unseen(block: Array) -> Array:
            return block - svd.right @ (svd.right.T @ block)

        def variance() -> Array:
            seen = system.expand(svd.right)
            return system.prior_variance() - row_dots(seen, seen)

        root = Root(
            prior.root.size,
            lambda block: system.expand(unseen(block)),
            lambda block: unseen(system.expand_adjoint(block)),
            variance,
            system.null_space.unseen,
        )
        return replace(problem, known_prior=Prior(root, centre))

    def solve_within(
        self, problem: Tikhonov, beta: float, lower: Array, upper: Array
    ) -> tuple[Solved, Tikhonov]:
        """Return what `active_set.solve_within` does, for models that meet the constraints.

        The constraints join the data with a heavy weight. Their values are then shifted by what the
        solution misses, until the solution meets them.
        """
        rows, size = self.matrix.shape
        matrix, weights = problem.jacobian.operator.matrix, problem.jacobian.weights
        weighted = sparse.diags_array(weights) @ sparse.csr_array(matrix)
        heavy = _PENALTY * np.sqrt(
            weighted.power(2).sum() + beta * problem.norm.value(np.ones(size))
        )
        stacked = MatrixOperator(sparse.vstack([sparse.csr_array(matrix), self.matrix], "csr"))
        jacobian = WeightedJacobian(stacked, np.append(weights, [heavy] * rows), np.ones(size))
        penalised, shifted = replace(problem, jacobian=jacobian), self.values
        for _ in range(_MOST_ROUNDS):
            penalised = replace(penalised, data=np.append(problem.data, shifted))
            solved, penalised = solve_within(penalised, beta, lower, upper)
            if self.are_met_by(solved.values):
                held = self.imposed_on(problem.constraining(penalised.constrained, solved.values))
                solved = held.solve(Damping(beta))
                return solved._replace(values=solved.values.clip(lower, upper)), held
            shifted = shifted + self.values - self.matrix @ solved.values
        raise InputError("constraints: no model within the bounds meets them all.")
