"""The coordinate systems: their axes, and which way is down."""

AXES = {
    "depth": ("x", "z"),
    "elevation": ("x", "z"),
    "map": ("x", "y"),
    "geographic": ("lon", "lat"),
}


def downwards(coordinates: str) -> float:
    """Return 1 if the second coordinate grows downwards, as depth does, and -1 otherwise."""
    return 1.0 if coordinates == "depth" else -1.0
