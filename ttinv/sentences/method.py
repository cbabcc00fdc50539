"""The method and its limits, for a reader who is not a geophysicist."""

import xarray as xr

from ttinv.io.mask import is_line

_FITTING = (
    "A computer model of the velocity was adjusted until the times that it predicts matched those "
    "measured times, which are called picks. This method is travel-time tomography."
)
_INTERVAL = (
    "Many slightly different models match the picks about equally well. The 90 % interval is the "
    "range that holds nine in ten of them. It does not allow for wrongly surveyed positions."
)
_GREY = "Grey parts of a figure are not resolved by the picks, and should not be interpreted."


def method(model: xr.Dataset) -> list[str]:
    """Return a paragraph on the method and one on its limits. `model` includes any appraisal."""
    if is_line(model):
        survey = (
            "Waves were sent into the ground at points along the surface, and their first arrival "
            "was timed at a row of sensors. A wave that travels further also dives deeper, and it "
            "travels faster in rock than in soil, so the times reveal the ground below."
        )
        limits = (
            "First arrivals cannot reveal a soft layer under a harder one, or a very thin layer, "
            "and either would make the depths wrong by more than the interval. Boulders can be "
            "mistaken for shallow rock, and narrow hollows can be missed. The model describes only "
            "the ground directly under the line, and it is least certain near the ends."
        )
    else:
        survey = (
            "The time that a wave takes to travel between two sensors was measured along many "
            "crossing paths. Each time depends on the velocity of the material along its path."
        )
        limits = (
            "The model is a smoothed picture. A feature that is smaller than the gaps between the "
            "paths appears wider and weaker than it is, or not at all. The waves are assumed to "
            "stay in the surface that is shown."
        )
    interval = [_INTERVAL] if "velocity_low" in model else []
    return [" ".join([survey, _FITTING, *interval]), f"{limits} {_GREY}"]
