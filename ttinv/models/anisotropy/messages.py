"""Notes and warnings about anisotropy."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ttinv.base.messages import Message, note, warning
from ttinv.base.units import time_text
from ttinv.io.anisotropy import FEW_AZIMUTHS, mean_anisotropy
from ttinv.models.anisotropy.significance import trend_with_angle
from ttinv.models.run import FittedRun

_STRONG_TREND = 0.15  # the fraction of the objective from which the advice is a warning


def about_anisotropy(model: xr.Dataset) -> Iterator[Message]:
    """Say how strong the anisotropy is, where it is resolved, and whether the picks need it."""
    about = model.attrs
    hits = np.nan_to_num(model["hit_count"].values)
    size, uniform, direction = mean_anisotropy(model, hits)
    yield note(
        f"Anisotropy averages {size:.1%} along the rays. Its uniform part is {uniform:.1%}, fast "
        f"at {direction:.0f} degrees."
    )
    few = np.mean(model["azimuthal_coverage"].values[hits > 0] < FEW_AZIMUTHS)
    yield note(
        f"Azimuths are too few in {few:.0%} of the cells with rays, so those cells take their "
        "anisotropy from their neighbours. See azimuthal_coverage."
    )
    if "anisotropy_needed" not in about:
        return
    anisotropic, isotropic, offset = (
        time_text(about[f"left_out_rms{suffix}"], about["time_unit"], about["left_out_rms"])
        for suffix in ("", "_isotropic", "_offset")
    )
    needed = about["anisotropy_needed"]
    yield note(
        f"{'The picks need anisotropy' if needed else 'Anisotropy is not needed'}: left-out picks "
        f"are predicted to {anisotropic} RMS with it, and to {isotropic} without."
    )
    yield note(
        f"An isotropic model would mimic {about['mimicked_by_velocity']:.0%} of the anisotropy's "
        f"effect on the times, and a time offset {about['mimicked_by_offset']:.0%}."
    )
    if needed and not about["anisotropy_beats_offset"]:
        yield warning(
            f"A time offset predicts left-out picks as well as anisotropy does ({offset} RMS). "
            "Check the trigger time, or add model.delays: [offset]."
        )
    if needed and not about.get("anisotropy_beats_depth", True):
        yield warning(
            "An error in the depths of one hole gives the same times as this anisotropy, and "
            "predicts left-out picks as well. Check the collars and the depth marks."
        )
    elif needed and not about["anisotropy_beats_angle"]:
        yield warning(
            "An error that depends on the angle of the ray predicts left-out picks as well as "
            "anisotropy does, so the picks alone do not prove the anisotropy."
        )


def advice(run: FittedRun) -> Iterator[Message]:
    """Suggest anisotropy if the residuals of an isotropic run follow the rays' direction."""
    survey = run.setup.survey
    if survey.is_line or not run.fit.damping.beta:
        return
    if fraction := trend_with_angle(run.fit, survey.angles):
        yield Message(
            f"The residuals follow the rays' direction, which would explain {fraction:.0%} of the "
            "objective. This suggests anisotropy: try model.anisotropy: true.",
            is_warning=fraction > _STRONG_TREND,
        )
