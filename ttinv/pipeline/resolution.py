"""resolution.nc: the appraisal of a model as a Dataset."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ttinv.appraisal.directions import angular_coverage
from ttinv.appraisal.exact import exact_maps
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.sampling import null_draws, posterior_draws
from ttinv.appraisal.stochastic import BATCH, Sums, stochastic_maps
from ttinv.arrays import Array
from ttinv.config.validation import validate
from ttinv.errors import InputError
from ttinv.output.netcdf import stored_config, variable
from ttinv.output.picks import points_variables
from ttinv.pipeline.api import Result
from ttinv.pipeline.rebuilt import Rebuilt, rebuild
from ttinv.pipeline.setup import chosen_cells
from ttinv.pipeline.tasks import do_tasks, is_exact, random_stream, recovery_tests

Variables = dict[str, xr.Variable]


def appraise(result: Result, settings: Mapping[str, Any] | None = None) -> xr.Dataset:
    """The contents of resolution.nc for a result. `settings` is a config's `appraisal` section."""
    if not isinstance(result, Result):
        raise InputError("appraise needs a Result, from invert or Result.open, as it uses G too.")
    asked = validate(
        stored_config(result.model).plain() | {"appraisal": dict(settings or {})}
    ).appraisal
    if asked.resolution == "none":
        raise InputError("appraisal.resolution: none leaves nothing to appraise.")
    run = rebuild(result, asked)
    return resolution_dataset(run, do_tasks(run))


def resolution_dataset(run: Rebuilt, sums: Sums) -> xr.Dataset:
    """`sums` are the results of all the run's tasks."""
    mesh, survey, asked, quadratic = (
        run.setup.layout.mesh,
        run.setup.survey,
        run.setup.config.appraisal,
        run.quadratic,
    )
    cells, length = chosen_cells(run.setup), survey.units.length
    if is_exact(run):
        maps = exact_maps(
            quadratic.system, run.damping, mesh, ~quadratic.held, cells, asked.full_matrix
        )
    else:
        maps = stochastic_maps(quadratic, run.damping, mesh, cells, sums)
    hits, lengths = run.coverage
    directions = angular_coverage(mesh, run.rays, survey.sources, survey.receivers)
    variables = {
        "resolution": run.grid(maps.resolution, "diagonal of the resolution matrix"),
        **_deviations(run, maps),
        "ray_density": run.grid(lengths / mesh.areas, "length of rays per area", f"1/{length}"),
        "angular_coverage": run.grid(directions, "spread of ray directions: 0 parallel, 1 even"),
        "leverage": variable(
            "pick", maps.leverage, "share of a pick's error that its prediction follows"
        ),
    }
    for axis, widths in zip(mesh.axes, maps.lengths or (), strict=True):
        about = f"resolution length along {axis}"
        variables[f"resolution_length_{axis}"] = run.grid(
            np.where(hits > 0, widths, np.nan), about, length
        )
    if maps.resolution_error is not None:
        variables["resolution_error"] = run.grid(
            maps.resolution_error, "standard error of resolution"
        )
    dataset = run.dataset("resolution", "Resolution and uncertainty of a travel-time model").assign(
        variables | _responses(run, maps, cells) | _recoveries(run, sums)
    )
    dataset = dataset.assign(_samples(run) | _alternatives(run))
    linearised = ", ".join(_linearisations(run))
    return dataset.assign_attrs(
        method="stochastic" if maps.probes else "exact",
        probes=maps.probes,
        trace_resolution=float(maps.resolution.sum()),
        linearised=linearised,
        notes="\n".join(_notes(run, maps, linearised, dataset)),
        warnings="\n".join(_warnings(run, maps)),
    )


def _deviations(run: Rebuilt, maps: Maps) -> Variables:
    units, unseen = run.setup.survey.units, run.quadratic.system.free.unseen
    std = run.noise * run.quadratic.weighted.columns * np.sqrt(maps.variance) * ~run.quadratic.held
    name, about = "noise_std", "standard deviation of {} due to the picks' noise alone"
    if run.damping.beta > 0:
        name, about = "std", "posterior standard deviation of {}"
        std[np.abs(unseen).sum(axis=1) > 1e-9] = np.inf
    variables = {}
    for quantity, values, unit in (
        ("slowness", std, units.slowness),
        ("velocity", std / run.slowness**2, units.velocity),
    ):
        variables[f"{quantity}_{name}"] = run.grid(values, about.format(quantity), unit)
        if maps.probes:
            error = values / np.sqrt(2 * maps.probes)
            variables[f"{quantity}_{name}_error"] = run.grid(
                error, f"standard error of {quantity}_{name}", unit
            )
    return variables


def _responses(run: Rebuilt, maps: Maps, cells: Array) -> Variables:
    """Parts of R, turned from the parameter's into slowness's."""
    scale, variables = run.quadratic.weighted.columns, {}
    if cells.size:
        ratio = scale / scale[cells, None]
        variables = points_variables(
            "point", "point", run.setup.layout.mesh.centres[cells], run.setup.survey
        ) | {
            "point_spread": run.grid(
                maps.spreads * ratio,
                "image of a unit slowness at the point: column of R",
                along="point",
            ),
            "averaging_kernel": run.grid(
                maps.kernels / ratio,
                "weights that make the point's slowness: row of R",
                along="point",
            ),
        }
    if maps.matrix is not None:
        matrix = np.divide(
            np.multiply(maps.matrix, scale[:, None], out=maps.matrix), scale, out=maps.matrix
        )
        variables["resolution_matrix"] = variable(
            ("estimated_cell", "true_cell"), matrix, "resolution matrix, with x running fastest"
        )
    return variables


def _recoveries(run: Rebuilt, sums: Sums) -> Variables:
    variables: Variables = {}
    seen = (run.coverage[0] > 0) & ~run.quadratic.held
    for name, (_, sizes) in recovery_tests(run).items():
        true, found = np.array(
            [sums[f"{name}_{number}"] for number in range(len(sizes))]
        ).transpose(1, 0, 2)
        products = [
            np.sum(one[:, seen] * other[:, seen], axis=1)
            for one, other in ((true, found), (true, true), (found, found))
        ]
        match = products[0] / np.sqrt(np.maximum(products[1] * products[2], 1e-300))
        variables |= {
            f"{name}_size": variable(
                name, sizes, "side of the squares", run.setup.survey.units.length
            ),
            f"{name}_true": run.grid(true, "relative change of slowness put in", along=name),
            f"{name}_recovered": run.grid(
                found, "relative change of slowness recovered", along=name
            ),
            f"{name}_correlation": variable(
                name, match, "correlation of the two over cells with rays"
            ),
        }
    return variables


def _samples(run: Rebuilt) -> Variables:
    if not (count := run.setup.config.appraisal.samples):
        return {}
    batches = [
        posterior_draws(
            run.quadratic,
            run.damping.beta,
            min(BATCH, count - first),
            random_stream(run, "samples", first),
        )
        for first in range(0, count, BATCH)
    ]
    parameter = run.problem.parameter
    models = (
        parameter.of(run.slowness) + run.noise * np.hstack([batch.values for batch in batches]).T
    )
    velocity = 1 / parameter.slowness(models.clip(run.problem.lower, run.problem.upper))
    return {
        "velocity_sample": run.grid(
            velocity, "velocity drawn from the posterior", run.setup.survey.units.velocity, "sample"
        )
    }


def _alternatives(run: Rebuilt) -> Variables:
    """Models that differ by up to a tenth of the slowness, or as far as the bounds allow."""
    if not (count := run.setup.config.appraisal.alternatives):
        return {}
    problem, weighted = run.problem, run.quadratic.weighted
    changes = (
        null_draws(run.quadratic, count, random_stream(run, "alternatives")).T * weighted.columns
    )
    if not len(changes):
        return {}
    low, high = (
        problem.parameter.slowness(end) - run.slowness for end in (problem.lower, problem.upper)
    )
    room = np.minimum(np.where(changes > 0, high, -low), 0.1 * np.abs(run.slowness))
    with np.errstate(divide="ignore", invalid="ignore"):
        models = run.slowness + changes * np.where(
            changes != 0, room / np.abs(changes), np.inf
        ).min(axis=1, keepdims=True)
    residuals = np.array(
        [problem.residual(problem.trace(model).matrix @ model, weighted)[0] for model in models]
    )
    about, unit = "velocity that differs in the null space", run.setup.survey.units.velocity
    return {
        "alternative_velocity": run.grid(1 / models, about, unit, "alternative"),
        "alternative_chi2": variable(
            "alternative", np.mean((residuals / problem.errors) ** 2, axis=1), "its chi2"
        ),
    }


def _linearisations(run: Rebuilt) -> Iterator[str]:
    problem, config = run.problem, run.setup.config
    on_bounds = int(np.sum(run.quadratic.held & (problem.lower < problem.upper)))
    frozen = {
        "the ray paths": problem.bent,
        "log-slowness": problem.parameter.logarithmic,
        "the robust misfit's weights": config.solver.misfit != "l2",
        "the Lp norm's weights": config.regularization.reweighted,
        f"{on_bounds:,} cells held on their bounds": on_bounds,
    }
    return (name for name, used in frozen.items() if used)


def _notes(run: Rebuilt, maps: Maps, linearised: str, dataset: xr.Dataset) -> Iterator[str]:
    method = (
        f"stochastic, from {maps.probes} probes, with its standard error stored"
        if maps.probes
        else "exact"
    )
    yield (
        f"The resolution is {method}. The data fix {maps.resolution.sum():.4g} parameters (the "
        "trace of R)."
    )
    if linearised:
        yield f"It is linearised at the final model in: {linearised}."
    if not run.damping.beta:
        yield (
            "Without damping there is no posterior. The noise_std maps leave out all that the "
            "rays do not see."
        )
    if run.setup.config.appraisal.alternatives and "alternative" not in dataset.dims:
        yield "There are no alternative models, as G has no null space."


def _warnings(run: Rebuilt, maps: Maps) -> Iterator[str]:
    if not maps.converged:
        yield "Some probes did not converge, so the resolution is less certain than its error says."
    if run.damping.beta and run.quadratic.system.free.unseen.size:
        yield (
            "Neither the rays nor the norm constrain some patterns, so their std is infinite. "
            "Add a smallness term."
        )
