"""The steps from a user's files to the model."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from ttinv.base.digests import digest_of
from ttinv.base.errors import InputError
from ttinv.base.files import atomic, linked, sha256
from ttinv.base.progress import logger
from ttinv.config.runs import merged
from ttinv.config.schema import Config
from ttinv.steps.arguments import Named, config_of, overrides_of, path, paths, write_result

if TYPE_CHECKING:
    from ttinv.base.arrays import Sparse
    from ttinv.preparation.setup import Setup
    from ttinv.survey.picks import Survey

# The config keys whose files each step reads.
_READ_BY_PICKS = ("data.", "mesh.")
READ_BY_RAYS = ("data.", "mesh.", "rays.")
READ_BY_INVERSION = ("data.synthetic.", "mesh.", "model.", "regularization.")
# The sections that `params` may override.
_PICKS_SECTIONS = ("units", "data", "seed")
_INVERSION_SECTIONS = ("seed", "mesh", "rays", "model", "regularization", "solver")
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


def invert(input: Named, output: Named, params: Named | None = None) -> None:
    """Invert the input `picks`, and write the outputs `model` and `rays`.

    The input `matrix` is the G of `trace_rays`. Without that input, the rays are traced here.
    The state is saved beside the model after each iteration, so that a killed step can resume.
    """
    from ttinv.inversion.gauss_newton import Resumption
    from ttinv.inversion.state import LoopState
    from ttinv.io.netcdf import open_result
    from ttinv.io.picks import survey_of
    from ttinv.pipeline.inversion import invert_setup
    from ttinv.pipeline.setup import set_up
    from ttinv.preparation.cells import prepare_cells
    from ttinv.preparation.tracing import fixed_rays

    is_traced = bool(paths(input, "matrix"))
    picks = open_result(path(input, "picks"))
    overrides_of(input, params, *_INVERSION_SECTIONS)
    params = merged(json.loads(picks.attrs.get("overrides", "{}")), dict((params or {}).items()))
    config, checksums = config_of(input, params, *READ_BY_INVERSION, *["rays."] * (not is_traced))
    setup = set_up(config, survey_of(picks))
    checksums = json.loads(picks.attrs["input_sha256"]) | checksums
    if is_traced:
        matrix, checksums = _traced_matrix(path(input, "matrix"), setup, checksums)
    else:
        matrix = fixed_rays(setup)

    model_file, rays_file = path(output, "model"), path(output, "rays")
    digest = digest_of(config.of_model(), checksums, sha256(path(input, "picks")))
    saved = model_file.with_name(f".{model_file.stem}-state-{digest}.npz")
    state = None
    if saved.exists():
        with saved.open("rb") as file:
            state = LoopState.read(file)
        logger.info(f"Resuming after step {len(state.history)}")

    def save(state: LoopState) -> None:
        with atomic(saved) as partial, partial.open("wb") as file:
            state.write(file)

    cells = prepare_cells(setup, matrix)
    model, rays = invert_setup(setup, cells, checksums, Resumption(state, save))
    is_large = is_traced and matrix.nnz > _MOST_COPIED_ENTRIES
    if not (is_large and linked(path(input, "matrix"), rays_file)):
        write_result(rays, rays_file)
    write_result(model, model_file)
    for old in model_file.parent.glob(f".{model_file.stem}-state-*"):
        old.unlink()


def _survey(config: Config, input: Named) -> "Survey":
    """Return the picks that `config` names, or those that earlier steps made from its records."""
    from ttinv.pipeline.setup import read_survey

    if not paths(input, "table"):
        return read_survey(config)
    from ttinv.picking.survey import survey_in_table
    from ttinv.picking.table import AutomaticPicks

    automatic = AutomaticPicks.read(path(input, "automatic"))
    return survey_in_table(config, path(input, "table"), automatic)


def _traced_matrix(
    file: Path, setup: "Setup", checksums: dict[str, str]
) -> tuple["Sparse", dict[str, str]]:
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
