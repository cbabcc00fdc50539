"""The steps from a user's files to the model."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ttinv.base.digests import digest_of
from ttinv.base.errors import InputError
from ttinv.base.files import atomic, linked, sha256
from ttinv.base.progress import logger
from ttinv.config.changes import changed
from ttinv.config.runs import merged
from ttinv.config.schema import Config
from ttinv.steps.arguments import Named, config_of, overrides_of, path, paths, write_result

if TYPE_CHECKING:
    from ttinv.base.arrays import Sparse
    from ttinv.preparation.setup import Cells, Setup
    from ttinv.survey.picks import Survey

# The config keys whose files each step reads.
_READ_BY_PICKS = ("data.", "mesh.")
READ_BY_RAYS = ("data.", "mesh.", "rays.")
READ_BY_OPERATORS = ("mesh.", "model.", "regularization.")
READ_BY_INVERSION = ("data.synthetic.", "mesh.")
# The sections that `params` may override.
_PICKS_SECTIONS = ("units", "data", "seed")
_INVERSION_SECTIONS = ("seed", "mesh", "rays", "model", "regularization", "solver")
# The settings that the operators decide, and that the inversion takes from their file.
_OF_OPERATORS = ("regularization", "model.reference", "model.parameter", "data.correlated_errors")
_MOST_COPIED_ENTRIES = 500_000  # a larger G is linked, not copied with the run's own config


def read_picks(input: Named, output: Named, params: Named | None = None) -> None:
    """Read or simulate the picks of the config, and write the output `picks`, a NetCDF file.

    For field records, the inputs `table` and `automatic` are those of `write_picks` and
    `combine_picks`. Without them, the records are picked now.
    """
    from ttinv.io.netcdf import provenance
    from ttinv.io.picks import survey_dataset
    from ttinv.survey.placing.checks import pick_count_lines

    overrides = overrides_of(input, params, *_PICKS_SECTIONS)
    config, checksums = config_of(input, params, *_READ_BY_PICKS)
    survey = _survey(config, input)
    for line in pick_count_lines(survey):
        logger.debug(line)
    attributes = provenance("picks", "Shared picks", config.plain(), checksums)
    if overrides:  # the inversion records them in the model's config
        attributes["overrides"] = json.dumps(overrides)
    write_result(survey_dataset(survey).assign_attrs(attributes), path(output, "picks"))


def trace_rays(input: Named, output: Named, params: Named | None = None) -> None:
    """Build G for rays that do not depend on the model, and write it to the output `matrix`.

    The sensors come from the same inputs as in `read_picks`.
    """
    from ttinv.io.netcdf import provenance
    from ttinv.io.rays import rays_dataset
    from ttinv.pipeline.setup import set_up
    from ttinv.preparation.tracing import fixed_rays
    from ttinv.rays.matrix import Rays

    overrides_of(input, params, *_PICKS_SECTIONS, "mesh", "rays")
    config, checksums = config_of(input, params, *READ_BY_RAYS)
    setup = set_up(config, _survey(config, input))
    if (matrix := fixed_rays(setup)) is None:
        raise InputError("rays.kind: bent rays depend on the model, so the inversion traces them.")
    logger.debug(f"G is {matrix.shape[0]:,} x {matrix.shape[1]:,}, with {matrix.nnz:,} entries.")
    rays = rays_dataset(Rays(matrix), setup.layout.mesh, setup.survey)
    attributes = provenance("rays", "Shared G", setup.config.plain(), checksums)
    write_result(rays.assign_attrs(attributes), path(output, "matrix"))


def fit_ground(input: Named, output: Named, params: Named | None = None) -> None:
    """Fit the usual shapes of ground to the input `picks` of a line, for the output `ground`.

    That file only saves work. A later step fits any shape itself that the file lacks, or that was
    fitted with other settings.
    """
    import xarray as xr

    from ttinv.io.netcdf import provenance
    from ttinv.models.ground.choice import fits_of
    from ttinv.models.ground.storage import fit_variables
    from ttinv.preparation.defaults import can_model_ground

    overrides_of(input, params)
    setup, _, checksums = _setup_with_matrix(input, params, READ_BY_INVERSION)
    if not can_model_ground(setup.config, setup.survey):
        raise InputError("The model of the ground needs a line on land, with bent rays.")
    fits = fits_of(setup)
    fits.fit_together(fits.usual_shapes)
    logger.debug(f"Fitted {len(fits.made)} shapes of ground.")
    about = provenance("ground", "Shared fits of the ground", setup.config.of_model(), checksums)
    write_result(xr.Dataset(fit_variables(fits.made), attrs=about), path(output, "ground"))


def assemble_operators(input: Named, output: Named, params: Named | None = None) -> None:
    """Build the weighting and smoothness operators, and write them to the output `operators`.

    The inputs `picks` and `matrix` are as for `invert`. Whatever the config leaves to the evidence
    is learned here.
    """
    from ttinv.datasets.operators import operators_dataset
    from ttinv.io.netcdf import provenance
    from ttinv.pipeline import operators

    overrides_of(input, params, *_INVERSION_SECTIONS, "data")
    if set((params or {}).get("data") or ()) - {"correlated_errors"} and paths(input, "settings"):
        raise InputError("params: of the section data, this step takes only correlated_errors.")
    setup, matrix, checksums = _setup_with_matrix(input, params, READ_BY_OPERATORS)
    setup, cells = operators.assemble_operators(setup, matrix)
    dataset = operators_dataset(setup, cells)
    logger.debug(f"W_d is for {setup.survey.size:,} picks. The norm: {dataset.attrs['norm']}.")
    title = "Weighting and smoothness operators"
    about = provenance("operators", title, setup.config.of_model(), checksums)
    write_result(dataset.assign_attrs(about), path(output, "operators"))


def invert(input: Named, output: Named, params: Named | None = None) -> None:
    """Invert the input `picks`, and write the outputs `model` and `rays`.

    The input `matrix` is the G of `trace_rays`. Without that input, the rays are traced here. The
    weights, the reference and the norm come from the input `operators` alone. Without that input,
    they are assembled here. The input `ground` holds any fits of `fit_ground`. The state is saved
    beside the model after each iteration, so that a killed step can resume.
    """
    from ttinv.inversion.gauss_newton import Resumption
    from ttinv.inversion.state import LoopState
    from ttinv.io.netcdf import open_result
    from ttinv.models.ground.choice import fits_of
    from ttinv.pipeline.inversion import invert_setup

    setup, cells, checksums = _prepared(input, params)
    model_file, rays_file = path(output, "model"), path(output, "rays")
    read = [sha256(file) for name in ("picks", "operators") for file in paths(input, name)]
    digest = digest_of(setup.config.of_model(), checksums, read)
    saved = model_file.with_name(f".{model_file.stem}-state-{digest}.npz")
    state = None
    if saved.exists():
        with saved.open("rb") as file:
            state = LoopState.read(file)
        logger.info(f"Resuming after step {len(state.history)}")

    def save(state: LoopState) -> None:
        with atomic(saved) as partial, partial.open("wb") as file:
            state.write(file)

    grounds = [open_result(file) for file in paths(input, "ground")]
    fits = fits_of(setup, *grounds) if grounds and setup.config.regularization.ground else None
    model, rays = invert_setup(setup, cells, checksums, Resumption(state, save), fits)
    is_large = paths(input, "matrix") and rays.sizes["entry"] > _MOST_COPIED_ENTRIES
    if not (is_large and linked(path(input, "matrix"), rays_file)):
        write_result(rays, rays_file)
    write_result(model, model_file)
    for old in model_file.parent.glob(f".{model_file.stem}-state-*"):
        old.unlink()


def _setup_with_matrix(
    input: Named, params: Named | None, read: tuple[str, ...], changes: Named | None = None
) -> tuple[Setup, Sparse | None, dict[str, str]]:
    """Return the setup of the input `picks`, any fixed G, and the checksums of the user's files.

    The step reads the files of the config keys `read`. `changes` replace dotted keys of the config.
    """
    from ttinv.io.netcdf import open_result
    from ttinv.io.picks import survey_of
    from ttinv.pipeline.setup import set_up
    from ttinv.preparation.tracing import fixed_rays

    is_traced = bool(paths(input, "matrix"))
    picks = open_result(path(input, "picks"))
    params = merged(json.loads(picks.attrs.get("overrides", "{}")), dict((params or {}).items()))
    config, checksums = config_of(input, params, *read, *["rays."] * (not is_traced))
    if changes:
        config = changed(changed(config, dict.fromkeys(changes)), dict(changes))
    setup = set_up(config, survey_of(picks))
    checksums = json.loads(picks.attrs["input_sha256"]) | checksums
    if is_traced:
        return setup, *_traced_matrix(path(input, "matrix"), setup, checksums)
    return setup, fixed_rays(setup), checksums


def _prepared(input: Named, params: Named | None) -> tuple[Setup, Cells, dict[str, str]]:
    """Return the setup and the cells of an inversion, and the checksums of the user's files."""
    from ttinv.datasets.operators import stored_operators
    from ttinv.io.netcdf import open_result, stored_config
    from ttinv.pipeline import operators

    overrides = overrides_of(input, params, *_INVERSION_SECTIONS)
    if not paths(input, "operators"):
        read = READ_BY_INVERSION + READ_BY_OPERATORS
        setup, matrix, checksums = _setup_with_matrix(input, params, read)
        return *operators.assemble_operators(setup, matrix), checksums
    if key := next((key for key in _OF_OPERATORS if _value(overrides, key) is not None), None):
        raise InputError(
            f"params: {key} has no effect on this step. Give it to assemble_operators."
        )
    stored = open_result(file := path(input, "operators"))
    if stored.attrs["content"] != "operators":
        raise InputError(f"{file}: holds no operators.")
    changes = {key: _value(stored_config(stored).plain(), key) for key in _OF_OPERATORS}
    if stored.attrs.get("default_parameter"):
        changes["model.parameter"] = None
    setup, matrix, checksums = _setup_with_matrix(input, params, READ_BY_INVERSION, changes)
    checksums = json.loads(stored.attrs["input_sha256"]) | checksums
    return *stored_operators(setup, matrix, stored, str(file)), checksums


def _value(settings: Named, key: str) -> Any:
    """Return the value of a dotted `key` in plain `settings`, or None if there is none."""
    section, _, name = key.partition(".")
    return (settings.get(section) or {}).get(name) if name else settings.get(section)


def _survey(config: Config, input: Named) -> Survey:
    """Return the picks that `config` names, or those that earlier steps made from its records."""
    from ttinv.pipeline.setup import read_survey

    if not paths(input, "table"):
        return read_survey(config)
    from ttinv.picking.survey import survey_in_table
    from ttinv.picking.table import AutomaticPicks

    automatic = AutomaticPicks.read(path(input, "automatic"))
    return survey_in_table(config, path(input, "table"), automatic)


def _traced_matrix(
    file: Path, setup: Setup, checksums: dict[str, str]
) -> tuple[Sparse, dict[str, str]]:
    """Return the G in `file`, and `checksums` with that of the user's own G, if G came from one.

    A G for other sensors, another mesh or another kind of rays is refused.
    """
    import numpy as np

    from ttinv.config.loading import file_name
    from ttinv.io.grids import mesh_of
    from ttinv.io.netcdf import open_result, stored_config
    from ttinv.io.picks import points_in
    from ttinv.io.rays import rays_of

    stored = open_result(file)
    mesh, own, survey = mesh_of(stored), setup.layout.mesh, setup.survey
    rays, own_rays = stored_config(stored).rays, setup.config.rays
    agreements = {
        "other sensors": np.array_equal(points_in(stored, "source"), survey.sources)
        and np.array_equal(points_in(stored, "receiver"), survey.receivers),
        "another mesh": np.array_equal(mesh.x_edges, own.x_edges)
        and np.array_equal(mesh.z_edges, own.z_edges),
        "other rays": rays.kind == own_rays.kind
        and (rays.frequency, rays.file) == (own_rays.frequency, own_rays.file),
    }
    if fault := next((words for words, agrees in agreements.items() if not agrees), None):
        raise InputError(
            f"{file}: this G is for {fault}. Change the config, which trace_rays reads too."
        )
    if rays.file:
        name = file_name(rays.file)
        checksums = checksums | {name: json.loads(stored.attrs["input_sha256"])[name]}
    return rays_of(stored).matrix, checksums
