"""Regularized linear least squares: its standard form, its solvers and the choice of beta.

The problem `min |A u - d|^2 + beta phi(u)` (tikhonov.py) is transformed to the standard form
`min |B y - b|^2 + beta |y|^2` (standard_form.py), which one of several backends solves. Operators
act on blocks, which are arrays with one vector in each column.
"""
