"""A model's resolution and uncertainty, under the operator, weights and constraints of its fit.

A is the weighted Jacobian, u the parameters, `|W u|^2` the norm and L its root. The posterior
covariance is `C = (A^T A + beta W^T W)^-1`, and the resolution matrix is `R = C A^T A`.
"""
