"""The fits of the ground as variables of ground.nc and model.nc, from which later jobs take them.

The numbers are in the frame of the `Line`, and each row is padded with NaN.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array
from ttinv.io.netcdf import Variables, variable
from ttinv.models.ground.fitting import Estimate, GroundFit, GroundLinearisation
from ttinv.models.ground.model import GroundModel
from ttinv.models.ground.prior import Shape

_DIMENSION = "ground_fit"
_ABOUT = {  # the long name of each field of `StoredGround`, and any second dimension
    "parameters": ("parameters of the fitted ground", "ground_parameter"),
    "linearised_at": ("parameters before the last step", "ground_parameter"),
    "sizes": ("factor on the prior standard deviation of each field", "ground_field"),
    "scales": ("scale of each pick's error, over the median time", "ground_pick"),
    "objective": ("misfit plus norm of the fit",),
    "score": ("minus twice the log evidence, but for a constant",),
    "converged": ("1 if the fit converged",),
}


class StoredGround(NamedTuple):
    """What a `GroundFit` has beyond its prior."""

    parameters: Array
    linearised_at: Array
    sizes: Array
    scales: Array
    objective: float
    score: float
    converged: bool

    @classmethod
    def of(cls, fit: GroundFit) -> "StoredGround":
        estimate = fit.estimate
        arrays = estimate.parameters, fit.last.estimate.parameters, estimate.sizes, estimate.scales
        return cls(*arrays, estimate.objective, fit.score, fit.converged)

    def restored(self, model: GroundModel) -> GroundFit | None:
        """Return the fit for the prior `model`, or None if it was made with another prior."""
        sizes = model.parameters.size, len(model.parameters.chains), model.line.times.size
        if (self.parameters.size, self.sizes.size, self.scales.size) != sizes:
            return None
        estimate = Estimate(model, self.parameters, self.sizes, self.scales, model.trace)
        if not np.isclose(estimate.objective, self.objective, rtol=1e-4):
            return None
        last = GroundLinearisation(replace(estimate, parameters=self.linearised_at))
        return GroundFit(estimate, last, float(self.score), bool(self.converged))


def fit_variables(fits: Mapping[Shape, GroundFit]) -> Variables:
    """Return the `fits` as the variables `ground_fit_*`."""
    stored = {shape.name: StoredGround.of(fit) for shape, fit in fits.items()}
    names = sorted(stored)
    variables = {f"{_DIMENSION}_name": variable(_DIMENSION, np.array(names, object), "its shape")}
    for field, (long_name, *along) in _ABOUT.items():
        rows = [getattr(stored[name], field) for name in names]
        if along:
            longest = max(map(len, rows))
            rows = [np.pad(row, (0, longest - row.size), constant_values=np.nan) for row in rows]
        variables[f"{_DIMENSION}_{field}"] = variable((_DIMENSION, *along), rows, long_name)
    return variables


def stored_grounds(model: xr.Dataset) -> dict[str, StoredGround]:
    """Return the fits in a result by the name of their shape. Release 1.2 stored none."""
    found = {}
    for row in range(model.sizes.get(_DIMENSION, 0)):
        name, *values = (model[f"{_DIMENSION}_{field}"].values[row] for field in ("name", *_ABOUT))
        found[str(name)] = StoredGround(*(v[~np.isnan(v)] if v.ndim else v for v in values))
    return found
