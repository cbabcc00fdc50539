"""Square roots L of the inverse of a norm's matrix, which put a problem into standard form.

Roots act on blocks, which are arrays with one vector in each column.
"""
