"""Inverting one run, and appraising its result."""

from __future__ import annotations

import base64
import html
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ttinv.api import in_memory
from ttinv.base.arrays import Sparse
from ttinv.base.errors import InputError
from ttinv.config.loading import ConfigLike, checksums, load_config
from ttinv.config.yaml_text import read_yaml
from ttinv.io.netcdf import attribute_lines, open_result, write_dataset
from ttinv.io.rays import rays_of
from ttinv.mesh.grid import Mesh
from ttinv.pipeline.appraisal import appraisal_settings, resolution_dataset
from ttinv.pipeline.inversion import invert_setup
from ttinv.pipeline.operators import assemble_operators
from ttinv.pipeline.setup import read_survey, set_up
from ttinv.pipeline.stored import stored_run
from ttinv.pipeline.tasks import do_tasks
from ttinv.preparation.own_matrices import own_rays
from ttinv.preparation.tracing import fixed_rays
from ttinv.rays.matrix import Rays
from ttinv.sentences.findings import findings
from ttinv.survey.picks import Survey
from ttinv.survey.reading import apply_data_settings


@dataclass(frozen=True)
class Result:
    """An inversion.

    Attributes
    ----------
    model : xarray.Dataset
        The contents of model.nc: ``velocity`` on (z, x), (y, x) or (lat, lon), NaN outside the
        model; ``residual``, observed minus predicted, along ``pick``; and the fit as attributes.
    rays : xarray.Dataset
        The contents of rays.nc: G, and the paths of bent rays.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.invert(config).save("run")
    >>> ttinv.Result.open("run").model.velocity.dims
    ('z', 'x')
    """

    model: xr.Dataset
    rays: xr.Dataset

    @property
    def matrix(self) -> Sparse:
        """G, as a (picks, cells) SciPy CSR array of lengths."""
        return rays_of(self.rays).matrix

    def _repr_html_(self) -> str:
        """Return the findings, the warnings and the model's figure, for a notebook to show."""
        from ttinv.plots.results import plot  # Matplotlib is slow to import

        picture = io.BytesIO()
        plot(self.model, names=["model"])["model"].savefig(picture, format="png", dpi=90)
        warnings = [f"Warning: {warning}" for warning in attribute_lines(self.model, "warnings")]
        words = "".join(f"<p>{html.escape(text)}</p>" for text in findings(self.model) + warnings)
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        return f'{words}<img alt="The velocity model" src="{source}">'

    def __repr__(self) -> str:
        return f"<ttinv.Result with .model and .rays. {' '.join(findings(self.model)[:2])}>"

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write model.nc and rays.nc into `folder`."""
        write_dataset(self.rays, Path(folder) / "rays.nc")
        write_dataset(self.model, Path(folder) / "model.nc")

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Result:
        """Read the model.nc and rays.nc in `folder`."""
        return cls(open_result(Path(folder) / "model.nc"), open_result(Path(folder) / "rays.nc"))


def invert(
    config: ConfigLike,
    survey: Survey | None = None,
    *,
    mesh: Mesh | None = None,
    rays: ArrayLike | Sparse | Rays | None = None,
    reference: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Result:
    """Invert the picks of one run for velocity.

    The model minimises ``sum(((predicted - observed) / error)^2) + beta * phi(u)``, in which a
    predicted time is the integral of slowness along the ray, and phi is the config's norm of u, the
    departure of slowness or of its logarithm from the reference. By default beta gives chi2 = 1
    where the picks have errors, and is else chosen with the noise level by the evidence. Under a
    surface line the default norm is a model of the ground, whose sizes the evidence chooses.

    Parameters
    ----------
    config : str, path or mapping
        A YAML file, its contents, or what `load_config` gave.
    survey : Survey, optional
        Stands in for the config's picks and ``units``, which can then be left out. ``data.error``
        and the ranges in ``data.select`` still apply.
    mesh : Mesh, optional
        Stands in for the cell size and the axes of the config's ``mesh``.
    rays : (picks, cells) array_like, sparse or Rays, optional
        Stands in for ``rays.file``. Unless ``rays.order`` says otherwise, x runs fastest.
    reference, weights : array_like or DataArray, optional
        A velocity in place of ``model.reference``, and weights in place of
        ``regularization.weights.file``. Each is a number, or has one value for each cell.

    Returns
    -------
    Result
        In the survey's units.

    Raises
    ------
    InputError
        For a mistake in the config or the picks.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> model = ttinv.invert(config).model
    >>> round(model.chi2, 3), model.velocity.units
    (1.0, 'm/ms')
    """
    config = load_config(config if survey is None else _with_survey(config, survey))
    given = {"rays": rays, "model.reference": reference, "regularization.weights": weights}
    config = in_memory.with_placeholders(config, [key for key in given if given[key] is not None])
    sums = checksums(config, picks=survey is None)
    if survey is None:
        survey = read_survey(config)
    else:
        survey = apply_data_settings(survey.validated(), config.data)
    setup = set_up(config if mesh is None else in_memory.with_mesh(config, survey, mesh), survey)
    if rays is None:
        matrix = fixed_rays(setup)
    else:
        matrix = own_rays(setup, rays.matrix if isinstance(rays, Rays) else rays)
    mesh = setup.layout.mesh
    slowness = None if reference is None else 1 / in_memory.per_cell(reference, mesh, "reference")
    weights = None if weights is None else in_memory.per_cell(weights, mesh, "weights")
    return Result(*invert_setup(*assemble_operators(setup, matrix, slowness, weights), sums))


def _with_survey(config: ConfigLike, survey: Survey) -> ConfigLike:
    """Return the config with a placeholder for `data.picks`, if it names no picks of its own."""
    settings = read_yaml(Path(config)) if isinstance(config, str | os.PathLike) else config
    if not isinstance(settings, Mapping):
        return config
    data = settings.get("data") or {}
    if not isinstance(data, Mapping) or {"picks", "records", "epochs", "synthetic"} & set(data):
        return config
    return {**settings, "data": {**data, "picks": list(survey.files) or "a survey in memory"}}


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
    run = stored_run(result.model, result.rays, appraisal_settings(result.model, settings))
    return resolution_dataset(run, do_tasks(run))
