"""The steps that say how far to trust a model. They need only model.nc and rays.nc.

Under a line, the input `ground` of `fit_ground` saves `probe` and `appraise` the fits in that file.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ttinv.base.files import atomic
from ttinv.base.progress import logger
from ttinv.steps.arguments import Named, path, paths, settings_of, write_result

if TYPE_CHECKING:
    from ttinv.pipeline.stored import StoredRun


def probe(input: Named, output: Named, params: Named | None = None) -> None:
    """Do one part of an appraisal of the inputs `model` and `rays`, and write the output `sums`.

    The setting `part` counts from 0 to one less than `appraisal.jobs`. The parts share the random
    probes of the resolution, the recovery tests and the models from which the interval comes.
    """
    import numpy as np

    from ttinv.pipeline.tasks import do_tasks

    settings = settings_of(input, params, "appraisal", "part")
    run = _stored_run(input, settings.get("appraisal"))
    part, parts = int(settings.get("part", 0)), run.setup.config.appraisal.jobs
    sums = do_tasks(run, part, parts)
    logger.debug(f"Part {part + 1} of {parts} gave {len(sums)} arrays.")
    with atomic(path(output, "sums")) as partial, partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **sums)


def appraise(input: Named, output: Named, params: Named | None = None) -> None:
    """Appraise the inputs `model` and `rays`, and write the output `resolution`.

    The step uses the section `appraisal`. The input `parts` lists the files of `probe`. Without
    that input, the step does all the work itself.
    """
    import numpy as np

    from ttinv.pipeline.appraisal import resolution_dataset
    from ttinv.pipeline.tasks import added, do_tasks

    run = _stored_run(input, settings_of(input, params, "appraisal").get("appraisal"))
    parts = paths(input, "parts")
    sums = added(dict(np.load(part)) for part in parts) if parts else do_tasks(run)
    write_result(resolution_dataset(run, sums), path(output, "resolution"))


def diagnose(input: Named, output: Named, params: Named | None = None) -> None:
    """Write the rank, singular values and null space of G to the output `diagnosis`.

    The inputs are `model` and `rays`. The setting `appraisal.diagnosis: full` adds the singular
    vectors.
    """
    from ttinv.pipeline.appraisal import diagnosis_dataset

    asked = settings_of(input, params, "appraisal").get("appraisal", {}).get("diagnosis")
    diagnosis = diagnosis_dataset(_stored_run(input, {"diagnosis": asked or True}))
    logger.debug(f"G has the rank {diagnosis.attrs['rank']:,}.")
    write_result(diagnosis, path(output, "diagnosis"))


def _stored_run(input: Named, appraisal: dict[str, Any] | None) -> StoredRun:
    """Return the inversion in the inputs, ready for an appraisal with these raw settings."""
    from ttinv.io.netcdf import open_result
    from ttinv.pipeline.appraisal import appraisal_settings
    from ttinv.pipeline.stored import stored_run

    model, rays = (open_result(path(input, name)) for name in ("model", "rays"))
    grounds = [open_result(file) for file in paths(input, "ground")]
    return stored_run(model, rays, appraisal_settings(model, appraisal), grounds=grounds)
