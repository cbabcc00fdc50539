"""How well an inversion of a synthetic survey recovers the true model."""

import numpy as np
import xarray as xr

from ttinv.mesh.regions import fill_nans
from ttinv.preparation.setup import Setup
from ttinv.synthetic.truth import Truth


def with_true_velocity(setup: Setup, model: xr.Dataset) -> xr.Dataset:
    """Add the true velocity of each epoch to model.nc, if the survey is synthetic.

    The attribute `model_error` is the mean of |ln(velocity / true velocity)| over the box, in
    percent, and `shape_error` the same inside the shapes. Both are taken on the true model's own
    fine cells in the last epoch, so that they compare runs on any mesh.
    """
    if (spec := setup.config.data.synthetic) is None:
        return model
    truth, mesh = Truth(setup.config, setup.survey), setup.layout.mesh
    own = model["velocity"].variable
    epochs = range(model.sizes.get("epoch", 1))
    true = np.reshape([truth.velocity(mesh, epoch) for epoch in epochs], own.shape)
    about = own.attrs | {"long_name": "true velocity"}
    model["true_velocity"] = own.dims, np.where(own.notnull(), true, np.nan), about

    fine = truth.layout.mesh
    found = fill_nans(own.values.reshape(-1, mesh.size)[-1], mesh).ravel()
    ratios = np.abs(found[mesh.locate(fine.centres)]) / truth.velocity(fine, epochs[-1])
    in_box = truth.scored_cells(fine)
    in_shapes = np.any([0 * in_box, *(truth.inside(each, fine) for each in spec.shapes)], axis=0)
    for name, cells in (("model_error", in_box), ("shape_error", in_box & in_shapes)):
        if cells.any():
            error = np.average(np.abs(np.log(ratios[cells])), weights=fine.areas[cells])
            model.attrs[name] = 100 * float(error)
    return model
