"""What the evidence learned from the picks: the shape of the ground's variation, and the errors."""

import numpy as np
import xarray as xr

from ttinv.base.units import number_text, time_text
from ttinv.io.grids import units_of
from ttinv.io.picks import typical_error

_SHARED_BY = {
    "source": "a delay of each source",
    "receiver": "a delay of each receiver",
    "angle": "an error that depends on the angle of the ray",
}


def about_covariance(model: xr.Dataset) -> list[str]:
    """Say how the velocity varies, if its covariance was learned. Only a clear dip is claimed."""
    about, units = model.attrs, units_of(model)
    if "covariance_std" not in about:
        return []
    std = f"{number_text(about['covariance_std'], 2)} {units.velocity}"
    along, across = (
        f"{number_text(each, 2)} {units.length}"
        for each in np.ravel(about["covariance_ranges"])[[0, -1]]
    )
    sense = "down from x" if "z" in model.dims else "from x towards y"
    direction = f"{round(about['covariance_dip']):d}° {sense}"
    prior = (
        f"The prior, chosen with the picks, has a standard deviation of {std}, and correlation "
        f"ranges of {along} along the direction {direction} and {across} across that direction."
    )
    if "dip" in about["evident"].split():
        return [f"The structure is elongated, at about {direction}.", prior]
    return [prior]


def about_shared_errors(model: xr.Dataset) -> list[str]:
    """Give the size of each kind of shared error, and say which of them the picks clearly show."""
    about, error = model.attrs, typical_error(model)
    sizes = {
        kind: f"{words} ({time_text(about[key], about['time_unit'], error)})"
        for kind, words in _SHARED_BY.items()
        if (key := f"{kind}_error_std") in about
    }
    if not sizes:
        return []
    shown = [text for kind, text in sizes.items() if kind in about["evident"].split()]
    unclear = [text for text in sizes.values() if text not in shown]
    sentences = [f"The picks also share {_listed(shown)}."] if shown else []
    if unclear:
        sentences.append(f"The fit allows for {_listed(unclear)}, though no such error is clear.")
    return [*sentences, "The misfit is what remains without those shared errors."]


def _listed(texts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
