"""Inverting a line for its ground, and finding that ground again in a stored model."""

from dataclasses import replace

import xarray as xr

from ttinv.inversion.gauss_newton import Resumption
from ttinv.models.cells import invert_cells
from ttinv.models.ground.cells import ground_run, known_noise, with_ground_norm
from ttinv.models.ground.choice import LineFits
from ttinv.models.run import FittedRun, Ground
from ttinv.preparation.setup import Cells, Setup


def invert_ground(setup: Setup, cells: Cells, fits: LineFits, resumption: Resumption) -> FittedRun:
    """Return the run with the likeliest shape of ground that `model.layers` allows."""
    ground = Ground(fits, *fits.choice(setup.config.model.layers))
    cells = with_ground_norm(setup, cells, ground)
    if is_only_ground(setup):
        return ground_run(setup, cells, ground)
    setup = replace(setup, noise=known_noise(setup, ground.fit))
    return replace(invert_cells(setup, cells, resumption), ground=ground)


def is_only_ground(setup: Setup) -> bool:
    """Return whether the ground's own fit is the result. If not, that fit only gives the prior."""
    config = setup.config
    asks_for_more = (
        config.model.anisotropy
        or config.rays.frequency
        or config.model.reference != "auto"
        or config.solver.beta not in ("auto", "evidence")
        or config.solver.chi2 != 1
    )
    return config.model.layered or not asks_for_more


def stored_ground(setup: Setup, model: xr.Dataset, fits: LineFits) -> Ground | None:
    """Return the ground of a stored `model`, or None if the model has another norm."""
    if "interface" in model.dims:  # release 1.1 named other terms here, which it did not use
        return Ground(fits, *fits.choice(model.sizes["interface"] + 1))
    if setup.config.regularization.ground:
        return Ground(fits, *fits.choice(setup.config.model.layers))
    return None
