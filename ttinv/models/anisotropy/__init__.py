"""Velocity that depends on direction."""
