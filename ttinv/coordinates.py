"""The coordinate systems: their axes, and which way is down."""

AXES = {
    "depth": ("x", "z"),
    "elevation": ("x", "z"),
    "map": ("x", "y"),
    "geographic": ("lon", "lat"),
}


def downwards(coordinates: str) -> float:
    """The sign of a step downwards along the second axis."""
    return 1.0 if coordinates == "depth" else -1.0
