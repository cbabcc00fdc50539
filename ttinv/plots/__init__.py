"""Matplotlib figures of results, and the data for the report's interactive viewer."""
