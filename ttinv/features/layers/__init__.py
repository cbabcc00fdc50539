"""Layers with sharp interfaces under a surface line."""
