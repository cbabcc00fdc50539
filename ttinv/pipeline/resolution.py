"""resolution.nc: the appraisal of a model as a Dataset."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ttinv.appraisal.derived import DensePosterior
from ttinv.appraisal.directions import angular_coverage
from ttinv.appraisal.exact import exact_maps
from ttinv.appraisal.intervals import REACH
from ttinv.appraisal.linearisation import in_physical_values
from ttinv.appraisal.maps import Maps
from ttinv.appraisal.recovery import correlation
from ttinv.appraisal.sampling import alternatives, posterior_samples
from ttinv.appraisal.stochastic import BATCH, Sums, relative_std_error, stochastic_maps
from ttinv.arrays import Array
from ttinv.config.validation import validate
from ttinv.errors import InputError
from ttinv.forward.space import Values
from ttinv.output.netcdf import Variables, stored_config, variable
from ttinv.output.picks import points_variables
from ttinv.output.trust import resolved_variable
from ttinv.pipeline.anisotropy import anisotropy_errors
from ttinv.pipeline.api import Result
from ttinv.pipeline.averages import average_variables
from ttinv.pipeline.cells import chosen_cells
from ttinv.pipeline.epochs import change_deviation, change_interval
from ttinv.pipeline.interval import (
    interval_notes,
    interval_run,
    interval_variables,
    is_linear,
    widened,
)
from ttinv.pipeline.layers import interface_numbers
from ttinv.pipeline.stored import StoredRun, stored_run
from ttinv.pipeline.tasks import (
    added,
    do_tasks,
    is_exact,
    probes,
    recovery_tests,
    test_name,
    tested_blocks,
)


def appraise(result: Result, settings: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Find how far to trust each cell of a result.

    With the weighted Jacobian A and the norm ``|W u|^2`` at the final model, the posterior
    covariance is ``C = (A^T A + beta W^T W)^-1`` and the resolution matrix is ``R = C A^T A``.

    Parameters
    ----------
    result : Result
        From `invert` or `Result.open`.
    settings : mapping, optional
        A config's ``appraisal`` section.

    Returns
    -------
    xarray.Dataset
        The contents of resolution.nc, on the model's grid: the 90 % interval from ``velocity_low``
        to ``velocity_high``, which allows for other norms too; the linear ``velocity_std``;
        ``resolution`` (the diagonal of R); and resolution lengths in the length unit.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> maps = ttinv.appraise(ttinv.invert(config), {"points": [[7.5, 9.5]]})
    >>> maps.point_spread.dims
    ('point', 'z', 'x')
    """
    if not isinstance(result, Result):
        raise InputError("appraise needs a Result, from invert or Result.open, as it uses G too.")
    config = stored_config(result.model).plain() | {"appraisal": dict(settings or {})}
    asked = validate(config).appraisal
    if asked.resolution == "none":
        raise InputError("appraisal.resolution: none leaves nothing to appraise.")
    run = stored_run(result, asked)
    return resolution_dataset(run, do_tasks(run))


def resolution_dataset(run: StoredRun, sums: Sums) -> xr.Dataset:
    """`sums` are the results of all the run's tasks."""
    maps = _maps(run, sums)
    variances = _variances(run, maps)
    variables = (
        _interval(run, sums, variances)
        | _blocks(run, maps)
        | anisotropy_errors(run.setup, run.frame, run.fit, variances)
        | change_deviation(run.setup, run.frame, run.fit, variances)
        | average_variables(run)
        | _interfaces(run)
        | _coverage(run, maps)
        | _responses(run, maps)
        | _recoveries(run, sums)
        | _samples(run)
        | _alternatives(run)
    )
    dataset = run.dataset("resolution", "Resolution and uncertainty of a travel-time model")
    dataset = dataset.assign(variables).set_coords({"time"} & set(variables))
    linearised = ", ".join(_linearisations(run))
    return dataset.assign(resolved=resolved_variable(dataset)).assign_attrs(
        blocks=" ".join(run.fit.problem.space.parts),
        method="stochastic" if maps.probes else "exact",
        probes=maps.probes,
        trace_resolution=_trace(run, maps),
        linearised=linearised,
        interval="linear" if is_linear(run) else "mixture",
        notes="\n".join([*interval_notes(run, sums), *_notes(run, maps, linearised, variables)]),
        warnings="\n".join(_warnings(run, maps)),
    )


def _variances(run: StoredRun, maps: Maps) -> dict[str, Array]:
    return {block.name: maps.variance[part] for block, part in run.fit.problem.forward.reported}


def _interval(run: StoredRun, sums: Sums, variances: dict[str, Array]) -> Variables:
    source = interval_run(run)
    interval = interval_variables(source, sums, np.sqrt(variances["slowness"]))
    if source.setup.survey.epoch_labels:
        if source is not run:
            variances = _variances(source, _maps(source, added(task() for task in probes(source))))
        interval |= change_interval(source.setup, source.frame, source.fit, variances, interval)
    return widened(interval, run)


def _maps(run: StoredRun, sums: Sums) -> Maps:
    fit = run.fit
    points = chosen_cells(run.setup)
    whole = run.setup.config.appraisal.full_matrix
    if fit.problem.forward.derived:
        return DensePosterior(fit).maps(run.frame.mesh, run.frame.active, points, whole)
    if is_exact(run):
        maps = exact_maps(fit.tikhonov, fit.damping, run.frame.mesh, points, whole)
    else:
        maps = stochastic_maps(fit.tikhonov, fit.damping, run.frame.mesh, points, sums)
    return in_physical_values(fit, maps)


def _trace(run: StoredRun, maps: Maps) -> float:
    """Over the parameters, which come after any derived cells."""
    return float(maps.resolution[-run.fit.problem.space.size :].sum())


def _blocks(run: StoredRun, maps: Maps) -> Variables:
    """The resolution and std of each block, and with slowness the std of velocity."""
    kind = "noise_std"
    about = "standard deviation of {} due to the picks' noise alone"
    if run.fit.damping.beta > 0:
        kind = "std"
        about = "posterior standard deviation of {}"
    variables = {}
    for block, part in run.fit.problem.forward.reported:
        std = np.sqrt(maps.variance[part])
        name = "resolution" if block.name == "slowness" else f"{block.name}_resolution"
        variables[name] = run.frame.of(
            block, maps.resolution[part], "diagonal of the resolution matrix"
        )
        if maps.resolution_error is not None:
            variables[f"{name}_error"] = run.frame.of(
                block, maps.resolution_error[part], f"standard error of {name}"
            )
        deviations = [(block.name, block.long_name, std, block.unit)]
        if block.name == "slowness":
            velocity_std = std / run.fit.values["slowness"] ** 2
            deviations += [("velocity", "velocity", velocity_std, run.setup.survey.units.velocity)]
        for quantity, long_name, values, unit in deviations:
            name = f"{quantity}_{kind}"
            variables[name] = run.frame.of(block, values, about.format(long_name), unit)
            if maps.probes:
                error = values * relative_std_error(maps.probes)
                variables[f"{name}_error"] = run.frame.of(
                    block, error, f"standard error of {name}", unit
                )
    return variables


def _interfaces(run: StoredRun) -> Variables:
    if run.layers is None:
        return {}
    depth = run.layers.interface_depths(run.fit.values)
    std = DensePosterior(run.fit).std(run.layers.interface_derivative(run.fit.values))
    reach = REACH * std.reshape(depth.shape)
    unit = run.setup.survey.units.length
    ends = {"low": ((depth - reach).clip(min=0), 5), "high": (depth + reach, 95)}
    return (
        {"interface": interface_numbers(len(depth))}
        | {
            f"interface_depth_{end}": variable(
                ("interface", "x"), values, f"{share} % point of the interface's depth", unit
            )
            for end, (values, share) in ends.items()
        }
        | {
            "interface_depth": variable(
                ("interface", "x"), depth, "depth of the interface below the ground", unit
            )
        }
    )


def _coverage(run: StoredRun, maps: Maps) -> Variables:
    frame = run.frame
    survey = run.setup.survey
    unit = survey.units.length
    hits, lengths = run.coverage
    spread = angular_coverage(frame.mesh, run.fit.response.rays, survey.sources, survey.receivers)
    density = lengths / frame.mesh.areas
    variables = {
        "ray_density": frame.grid(density, "length of rays per area", f"1/{unit}"),
        "angular_coverage": frame.grid(spread, "spread of ray directions: 0 parallel, 1 even"),
        "leverage": variable(
            "pick", maps.leverage, "share of a pick's error that its prediction follows"
        ),
    }
    for axis, widths in zip(frame.mesh.axes, maps.lengths or (), strict=True):
        variables[f"resolution_length_{axis}"] = frame.grid(
            np.where(hits > 0, widths, np.nan), f"resolution length along {axis}", unit
        )
    return variables


def _responses(run: StoredRun, maps: Maps) -> Variables:
    """The parts of R that were asked for, between slowness and slowness."""
    frame = run.frame
    cells = slice(frame.mesh.size)
    variables = {}
    if maps.points.size:
        centres = frame.mesh.centres[maps.points]
        variables = points_variables("point", "point", centres, run.setup.survey) | {
            "point_spread": frame.grid(
                maps.spreads[:, cells],
                "image of a unit slowness at the point: column of R",
                along="point",
            ),
            "averaging_kernel": frame.grid(
                maps.kernels[:, cells],
                "weights that make the point's slowness: row of R",
                along="point",
            ),
        }
    if maps.matrix is not None:
        variables["resolution_matrix"] = variable(
            ("estimated_cell", "true_cell"),
            maps.matrix,
            "resolution matrix, with x running fastest",
        )
    return variables


def _recoveries(run: StoredRun, sums: Sums) -> Variables:
    frame = run.frame
    seen = run.coverage[0] > 0
    variables: Variables = {}
    for kind, (_, sizes) in recovery_tests(run).items():
        unit = run.setup.survey.units.length
        variables[f"{kind}_size"] = variable(kind, sizes, "side of the squares", unit)
        for block in tested_blocks(run):
            name = test_name(kind, block)
            tests = np.array([sums[f"{name}_{number}"] for number in range(len(sizes))])
            true, found = tests.transpose(1, 0, 2)
            what = "relative change of slowness" if block == "slowness" else block
            variables |= {
                f"{name}_true": frame.grid(true, f"{what} put in", along=kind),
                f"{name}_recovered": frame.grid(found, f"{what} recovered", along=kind),
                f"{name}_correlation": variable(
                    kind,
                    correlation(true[:, seen], found[:, seen]),
                    "correlation of the two over cells with rays",
                ),
            }
    return variables


def _models(run: StoredRun, models: list[Values], name: str, about: str, along: str) -> Variables:
    """Rows of models, with slowness as velocity. `name` and `about` take the quantity."""
    variables = {}
    for block, _ in run.fit.problem.forward.reported:
        values = np.vstack([model[block.name] for model in models])
        quantity = block.name
        unit = block.unit
        if block.name == "slowness":
            values = 1 / values
            quantity = "velocity"
            unit = run.setup.survey.units.velocity
        variables[name.format(quantity)] = run.frame.of(
            block, values, about.format(quantity), unit, along
        )
    return variables


def _samples(run: StoredRun) -> Variables:
    if not (count := run.setup.config.appraisal.samples):
        return {}
    models = []
    for first in range(0, count, BATCH):
        rng = run.random("samples", first)
        models += posterior_samples(run.fit, min(BATCH, count - first), rng)
    return _models(run, models, "{}_sample", "{} drawn from the posterior", "sample")


def _alternatives(run: StoredRun) -> Variables:
    count = run.setup.config.appraisal.alternatives
    found = alternatives(run.fit, count, run.random("alternatives")) if count else []
    if not found:
        return {}
    models = [values for values, _ in found]
    about = "{} that differs in the null space"
    return _models(run, models, "alternative_{}", about, "alternative") | {
        "alternative_chi2": variable("alternative", [chi2 for _, chi2 in found], "its chi2")
    }


def _linearisations(run: StoredRun) -> Iterator[str]:
    problem = run.fit.problem
    config = run.setup.config
    on_bounds = int(np.sum(run.fit.state.constrained & ~problem.space.fixed))
    frozen = {
        "the ray paths": problem.rays_move,
        "log-slowness": config.model.parameter == "log_slowness" and not run.layers,
        "the layers": run.layers,
        "the anisotropy": config.model.anisotropy,
        "the robust misfit's weights": problem.robust,
        "the Lp norm's weights": run.fit.state.irls_scales,
        f"{on_bounds:,} cells held on their bounds": on_bounds,
    }
    return (name for name, used in frozen.items() if used)


def _notes(run: StoredRun, maps: Maps, linearised: str, variables: Variables) -> Iterator[str]:
    method = "exact"
    if maps.probes:
        method = f"stochastic, from {maps.probes} probes, with its standard error stored"
    yield (
        f"The resolution is {method}. The data fix {_trace(run, maps):.4g} parameters (the "
        "trace of R)."
    )
    if linearised:
        yield f"It is linearised at the final model in: {linearised}."
    if not run.fit.damping.beta:
        yield (
            "Without damping there is no posterior. The noise_std maps leave out all that the "
            "rays do not see."
        )
    if run.setup.config.appraisal.alternatives and "alternative_chi2" not in variables:
        yield "There are no alternative models, as G has no null space."


def _warnings(run: StoredRun, maps: Maps) -> Iterator[str]:
    if not maps.converged:
        yield "Some probes did not converge, so the resolution is less certain than its error says."
    if np.isinf(maps.variance).any():
        yield (
            "Neither the rays nor the norm constrain some patterns, so their std is infinite. "
            "Add a smallness term."
        )
