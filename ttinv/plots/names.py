"""The figures that each kind of result file can have, in the report's order."""

FIGURES = {
    "model": ("picks", "fit", "model", "tradeoff"),
    "resolution": (
        "resolution",
        "checkerboard",
        "spike",
        "point_spread",
        "samples",
        "alternatives",
    ),
    "diagnosis": ("spectrum", "null_space"),
    "periods": ("periods",),
}
