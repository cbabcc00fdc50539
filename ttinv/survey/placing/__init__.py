"""Sensor positions: their units and coordinates, their section, and checks against the picks."""
