"""The figures that each kind of result file can have, in the report's order."""

from ttinv.config.solving import Appraisal

FIGURES = {
    "model": ("model",),
    "fit": ("fit", "picks", "tradeoff"),  # drawn from model.nc without waiting for the appraisal
    "paths": ("paths",),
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
FORMATS = ("png", "pdf", "svg")
MOST_COMPARED = 12  # periods or runs, side by side


def appraisal_figures(settings: Appraisal) -> list[str]:
    """Return the names of the figures of resolution.nc that the appraisal's settings call for."""
    wanted = (
        True,
        settings.checkerboard,
        settings.spikes,
        settings.points,
        settings.samples,
        settings.alternatives,
    )
    return [
        name for name, is_wanted in zip(FIGURES["resolution"], wanted, strict=True) if is_wanted
    ]
