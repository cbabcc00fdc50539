"""The stored change between epochs, in the form that sentences and figures use."""

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array


def in_percent(model: xr.Dataset, name: str) -> Array:
    """Return a variable in percent of the first epoch's velocity."""
    return 100 * model[name].values / model["velocity"].values[0]


def is_significant(model: xr.Dataset) -> Array:
    """Return whether the interval of each change excludes 0; always, if there is no interval."""
    if "velocity_change_low" not in model:
        return np.ones(model["velocity_change"].shape, dtype=bool)
    return model["velocity_change_low"].values * model["velocity_change_high"].values > 0
