"""Least squares in standard form, its backends and trade-off rules, and the loop around them."""
