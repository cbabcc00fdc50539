"""Figures of results. Each function takes a Dataset and returns a matplotlib Figure."""
