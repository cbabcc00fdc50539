"""What the workflow does, as functions from a config to Datasets."""

import base64
import html
import io
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

import ttinv
from ttinv.base.arrays import Sparse
from ttinv.config.loading import ConfigLike, checksums, load_config
from ttinv.config.yaml_text import read_yaml
from ttinv.datasets.model import model_dataset
from ttinv.inversion.gauss_newton import gauss_newton
from ttinv.inversion.state import State
from ttinv.io.netcdf import attribute_lines, open_result, provenance, write_dataset
from ttinv.io.rays import rays_dataset, rays_of
from ttinv.models import features_of
from ttinv.pipeline.problem import build_problem, with_hyperparameters
from ttinv.pipeline.setup import read_survey, set_up
from ttinv.preparation.cells import prepare_cells
from ttinv.preparation.setup import Cells, FittedRun, Setup
from ttinv.preparation.tracing import fixed_rays
from ttinv.sentences.findings import findings
from ttinv.sentences.inversion import with_messages
from ttinv.survey.picks import Survey
from ttinv.survey.reading import apply_data_settings
from ttinv.synthetic.recovery import with_true_velocity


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
        picture = io.BytesIO()
        ttinv.plot(self.model, names=["model"])["model"].savefig(picture, format="png", dpi=90)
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
    def open(cls, folder: str | os.PathLike[str]) -> "Result":
        """Read the model.nc and rays.nc in `folder`."""
        return cls(open_result(Path(folder) / "model.nc"), open_result(Path(folder) / "rays.nc"))


def invert(config: ConfigLike, survey: Survey | None = None) -> Result:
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
    if survey is not None:
        survey = apply_data_settings(survey.validated(), config.data)
    setup = set_up(config, survey or read_survey(config))
    matrix = fixed_rays(setup)
    return invert_setup(
        setup, prepare_cells(setup, matrix), checksums(config, picks=survey is None)
    )


def _with_survey(config: ConfigLike, survey: Survey) -> ConfigLike:
    """Return the config with a placeholder for `data.picks`, if it names no picks of its own."""
    settings = read_yaml(Path(config)) if isinstance(config, str | os.PathLike) else config
    if not isinstance(settings, Mapping):
        return config
    data = settings.get("data") or {}
    if not isinstance(data, Mapping) or {"picks", "records", "epochs", "synthetic"} & set(data):
        return config
    return {**settings, "data": {**data, "picks": list(survey.files) or "a survey in memory"}}


def invert_setup(
    setup: Setup,
    cells: Cells,
    inputs: dict[str, str],
    state: State | None = None,
    save: Callable[[State], None] = lambda _: None,
) -> Result:
    """Invert one run. `inputs` holds the checksum of each of its files.

    `save` receives the state after each step, and a killed run goes on from such a `state`.
    """

    def invert_survey(setup: Setup, cells: Cells, is_saved: bool) -> tuple[FittedRun, xr.Dataset]:
        def invert_cells(setup: Setup, cells: Cells) -> FittedRun:
            setup = with_hyperparameters(setup, cells)
            problem = build_problem(setup, cells)
            fit = gauss_newton(problem, state, save) if is_saved else gauss_newton(problem)
            return FittedRun(setup, cells, fit)

        solve = next((feature.solve for feature in features_of(setup) if feature.solve), None)
        run, extras = (
            solve(setup, cells, invert_cells)
            if solve
            else (invert_cells(setup, cells), xr.Dataset())
        )
        model = model_dataset(run).assign(extras.variables).assign_attrs(extras.attrs)
        return run, with_messages(run, model)

    if extension := next((each.extension for each in features_of(setup) if each.extension), None):
        setup, model, traced = extension.invert(setup, cells, invert_survey)
    else:
        run, model = invert_survey(setup, cells, True)
        setup, traced = run.setup, run.fit.response.rays
    model = with_true_velocity(setup, model)
    rays = rays_dataset(traced, setup.layout.mesh, setup.survey)
    config = setup.config.of_model()
    return Result(
        model.assign_attrs(provenance("model", "Travel-time tomography model", config, inputs)),
        rays.assign_attrs(provenance("rays", "Ray-path matrix G", config, inputs)),
    )
