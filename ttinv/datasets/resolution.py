"""The variables of resolution.nc, apart from the intervals and the recovery tests."""

import numpy as np

from ttinv.appraisal.directions import angular_coverage
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.sampling import alternatives, posterior_samples
from ttinv.appraisal.sola import average_velocities
from ttinv.appraisal.stochastic import BATCH, Sums, relative_std_error
from ttinv.datasets.recovery import recovery_variables
from ttinv.inversion.space import Values
from ttinv.io.netcdf import Variables, variable
from ttinv.io.picks import points_variables
from ttinv.models.anisotropy.variables import anisotropy_errors
from ttinv.models.run import FittedRun


def variances_of(run: FittedRun, maps: Maps) -> Values:
    """Return the variance of each block's physical values, by the block's name."""
    return {name: maps.variance[part] for name, part in run.fit.problem.space.parts.items()}


def resolution_variables(run: FittedRun, maps: Maps, sums: Sums) -> Variables:
    """Return the variables from the resolution `maps` and from the tasks' results in `sums`."""
    variables = {}
    if "investigation" in sums:
        about = "depth below the ground to which the picks determine the model"
        unit = run.setup.survey.units.length
        variables["depth_of_investigation"] = variable("x", sums["investigation"], about, unit)
    variables |= _linear_maps(run, maps)
    if run.setup.config.model.anisotropy:
        variables |= anisotropy_errors(run, variances_of(run, maps))
    variables |= _averages(run) | _coverage(run, maps) | _responses(run, maps)
    return variables | recovery_variables(run, sums) | _samples(run) | _alternatives(run)


def _linear_maps(run: FittedRun, maps: Maps) -> Variables:
    """Return the resolution and standard deviation of each block, and those maps' own errors."""
    suffix, meaning = "std", "posterior standard deviation of {}"
    if not run.fit.damping.beta:
        suffix, meaning = "noise_std", "standard deviation of {} due to the picks' noise alone"
    variables = {}
    space = run.fit.problem.space
    for block, part in zip(space.blocks, space.parts.values(), strict=True):
        std = np.sqrt(maps.variance[part])
        resolution = "resolution" if block.name == "slowness" else f"{block.name}_resolution"
        grids = {
            resolution: (maps.resolution[part], "diagonal of the resolution matrix", "1"),
            f"{block.name}_{suffix}": (std, meaning.format(block.long_name), block.unit),
        }
        if block.name == "slowness":
            of_velocity = std / run.fit.values["slowness"] ** 2
            unit = run.setup.survey.units.velocity
            grids[f"velocity_{suffix}"] = of_velocity, meaning.format("velocity"), unit
        for name, (values, about, unit) in grids.items():
            variables[name] = run.grid.block_variable(block, values, about, unit)
            if maps.resolution_error is not None:
                error = values * relative_std_error(maps.probes)
                error = maps.resolution_error[part] if name == resolution else error
                about = f"standard error of {name}"
                variables[f"{name}_error"] = run.grid.block_variable(block, error, about, unit)
    return variables


def _averages(run: FittedRun) -> Variables:
    """Return the SOLA local averages, if the config asks for them."""
    if (asked := run.setup.config.appraisal.averages) is None:
        return {}
    survey = run.setup.survey
    speed = survey.units.velocity
    velocity, std, width = average_velocities(
        run.fit, run.grid.mesh, run.cells.active, survey.distances, asked.radius, asked.variation
    )
    grids = {
        "average_velocity": (velocity, "velocity of the local average of slowness", speed),
        "average_velocity_std": (std, "standard deviation of the average due to noise", speed),
        "average_width": (width, "diameter of the average's kernel", survey.units.length),
    }
    return run.grid.variables(grids)


def _coverage(run: FittedRun, maps: Maps) -> Variables:
    """Return the density and directions of the rays, the resolution lengths and the leverage."""
    mesh = run.grid.mesh
    survey = run.setup.survey
    unit = survey.units.length
    hits, lengths = run.coverage
    spread = angular_coverage(mesh, run.fit.response.rays, survey.sources, survey.receivers)
    grids = {
        "ray_density": (lengths / mesh.areas, "length of rays per area", f"1/{unit}"),
        "angular_coverage": (spread, "spread of ray directions: 0 parallel, 1 even", "1"),
    }
    for axis, widths in zip(mesh.axes, maps.lengths or (), strict=True):
        widths = np.where(hits > 0, widths, np.nan)
        grids[f"resolution_length_{axis}"] = widths, f"resolution length along {axis}", unit
    about = "share of a pick's error that its prediction follows"
    return run.grid.variables(grids) | {"leverage": variable("pick", maps.leverage, about)}


def _responses(run: FittedRun, maps: Maps) -> Variables:
    """Return the columns and rows of the resolution matrix that were asked for, or all of it."""
    mesh = run.grid.mesh
    variables = {}
    if maps.points.size:
        variables = points_variables("point", "point", mesh.centres[maps.points], run.setup.survey)
        for name, values, about in (
            ("point_spread", maps.spreads, "image of a unit slowness at the point: column of R"),
            ("averaging_kernel", maps.kernels, "weights that make the point's slowness: row of R"),
        ):
            variables[name] = run.grid.variable(values[:, : mesh.size], about, "1", "point")
    if maps.matrices is not None:
        resolution, covariance, data = maps.matrices
        about = "posterior covariance" if run.fit.damping.beta else "covariance due to noise alone"
        variables |= {
            "resolution_matrix": variable(
                ("estimated_cell", "true_cell"),
                resolution,
                "resolution matrix, with x running fastest",
            ),
            "covariance_matrix": variable(
                ("cell", "other_cell"),
                covariance[: mesh.size, : mesh.size],
                f"{about} of slowness, with x running fastest",
                f"({run.setup.survey.units.slowness})^2",
            ),
            "data_resolution_matrix": variable(
                ("predicted_pick", "observed_pick"),
                data,
                "change of a predicted time for a unit change of an observed time",
            ),
        }
    return variables


def _models(run: FittedRun, models: list[Values], name: str, about: str, along: str) -> Variables:
    """Return each block of the `models` along the dimension `along`, with slowness as velocity.

    `name` and `about` are templates for a variable's name and description.
    """
    variables = {}
    for block in run.fit.problem.space.blocks:
        values = np.vstack([model[block.name] for model in models])
        quantity, unit = block.name, block.unit
        if block.name == "slowness":
            values, quantity, unit = 1 / values, "velocity", run.setup.survey.units.velocity
        variables[name.format(quantity)] = run.grid.block_variable(
            block, values, about.format(quantity), unit, along
        )
    return variables


def _samples(run: FittedRun) -> Variables:
    """Return the draws from the posterior that `appraisal.samples` asks for."""
    if not (count := run.setup.config.appraisal.samples):
        return {}
    models = []
    for first in range(0, count, BATCH):
        models += posterior_samples(
            run.fit, min(BATCH, count - first), run.random("samples", first)
        )
    return _models(run, models, "{}_sample", "{} drawn from the posterior", "sample")


def _alternatives(run: FittedRun) -> Variables:
    """Return the models that `appraisal.alternatives` asks for, if G has a null space."""
    count = run.setup.config.appraisal.alternatives
    if not count or not (found := alternatives(run.fit, count, run.random("alternatives"))):
        return {}
    models, misfits = map(list, zip(*found, strict=True))
    about = "{} that differs in the null space"
    variables = _models(run, models, "alternative_{}", about, "alternative")
    return variables | {"alternative_chi2": variable("alternative", misfits, "chi2 of the model")}
