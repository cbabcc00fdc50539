"""The weighted forward operator, and model norms with their square roots.

Operators act on blocks: arrays with one vector in each column.
"""
