"""The contents of operators.nc, and the operators of a run as they are read back from that file."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.inversion.learning import Learned
from ttinv.io.grids import grid_dataset, grid_variable, mesh_of
from ttinv.io.netcdf import variable
from ttinv.io.picks import points_in, points_variables
from ttinv.io.terms import term_variables, terms_of
from ttinv.models.ground import beliefs
from ttinv.operators.terms import Term
from ttinv.preparation.cells import prepare_cells
from ttinv.preparation.norm import build_terms, mapping_of, norm_settings
from ttinv.preparation.setup import Cells, KnownNoise, Setup

_COVARIANCE = ("std", "ranges", "dip")


def with_learned(dataset: xr.Dataset, learned: Learned | None) -> xr.Dataset:
    """Return an operators.nc or a model.nc with what the evidence chose, if anything."""
    if learned is None:
        return dataset
    if learned.doubt is not None:
        about = "standard deviation of u that the doubt about the learned operators adds"
        dataset = dataset.assign(learning_std=grid_variable(mesh_of(dataset), learned.doubt, about))
    return dataset.assign_attrs(
        {f"covariance_{key}": value for key, value in learned.covariance.items()},
        **{f"{kind}_error_std": size for kind, size in learned.shared_errors.items()},
        learned_beta=learned.beta,
        evident=" ".join(learned.evident),
        learning_converged=learned.converged,
    )


def learned_of(dataset: xr.Dataset) -> Learned | None:
    """Return what `with_learned` stored."""
    about = dataset.attrs
    if "learned_beta" not in about:
        return None
    errors = [key for key in about if key.endswith("_error_std")]
    return Learned(
        float(about["learned_beta"]),
        {key.removesuffix("_error_std"): float(about[key]) for key in errors},
        _covariance_in(dataset),
        tuple(about["evident"].split()),
        dataset["learning_std"].values.ravel() if "learning_std" in dataset else None,
        bool(about["learning_converged"]),
    )


def _covariance_in(dataset: xr.Dataset) -> dict[str, float | list[float]]:
    if "covariance_std" not in dataset.attrs:
        return {}
    std, ranges, dip = (dataset.attrs[f"covariance_{key}"] for key in _COVARIANCE)
    return {"std": float(std), "ranges": np.ravel(ranges).tolist(), "dip": float(dip)}


def _config_terms(setup: Setup, cells: Cells) -> tuple[Term, ...]:
    return build_terms(norm_settings(setup), setup.layout.mesh, cells.weights)


def operators_dataset(setup: Setup, cells: Cells) -> xr.Dataset:
    """Return the contents of operators.nc, without its provenance."""
    survey, mesh, units = setup.survey, setup.layout.mesh, setup.survey.units
    errors = setup.noise.errors if setup.noise else survey.first_errors
    about = "weight of the cell in the norm, which each term's areas include; 0 outside the model"
    variables = {
        "data_weight": variable("pick", 1 / errors, "one over the pick's error", f"1/{units.time}"),
        "reference": grid_variable(mesh, cells.reference, "reference slowness", units.slowness),
        "scale": variable((), mapping_of(setup, cells).scale, "mean reference", units.slowness),
        "norm_weight": grid_variable(mesh, cells.weights, about),
        **points_variables("source", "pick", survey.sources, survey),
        **points_variables("receiver", "pick", survey.receivers, survey),
        **term_variables(cells.terms or _config_terms(setup, cells), mesh),
    }
    if setup.config.data.correlated_errors:
        variables["angle"] = variable("pick", survey.angles, "direction of the ray", "degrees")
    dataset = grid_dataset(mesh, units).assign(variables)
    settings = norm_settings(setup)
    dataset.attrs["norm"] = "ground" if settings.ground else "terms"
    dataset.attrs["default_parameter"] = setup.is_parameter_open
    if settings.ground:
        dataset.attrs["ground_prior"] = _ground_prior()
    if settings.covariance:
        values = settings.covariance.model_dump()
        dataset.attrs |= {f"covariance_{key}": value for key, value in values.items()}
        dataset.attrs["norm"] = "covariance"
    return with_learned(dataset, setup.learned)


def _ground_prior() -> str:
    def plain(value: Any) -> Any:
        fields = getattr(value, "_asdict", None)
        return {key: plain(each) for key, each in fields().items()} if fields else value

    named = vars(beliefs).items()
    return json.dumps({name.lower(): plain(value) for name, value in named if name.isupper()})


def stored_operators(
    setup: Setup, matrix: Sparse | None, stored: xr.Dataset, name: str
) -> tuple[Setup, Cells]:
    """Return the setup and the cells with the operators in the file `name`, which holds `stored`.

    The config of `setup` must have the file's `regularization`. Terms that are still those of that
    config are built again from it, with any fast root that they have.
    """
    survey, mesh, own = setup.survey, mesh_of(stored), setup.layout.mesh
    ends = (points_in(stored, end) for end in ("source", "receiver"))
    if not all(map(np.array_equal, ends, (survey.sources, survey.receivers))):
        raise InputError(f"{name}: these operators are for other sensors.")
    if not all(map(np.array_equal, (mesh.x_edges, mesh.z_edges), (own.x_edges, own.z_edges))):
        raise InputError(f"{name}: these operators are for another mesh.")
    data_weights = stored["data_weight"].values
    reference, weights = (
        stored[key].transpose(*mesh.axes[::-1]).values.ravel()
        for key in ("reference", "norm_weight")
    )
    checked = {"data_weight": data_weights, "reference": reference}
    for key, values in (checked | {"norm_weight": weights[weights != 0]}).items():
        if not (values.size and np.isfinite(values).all() and values.min() > 0):
            raise InputError(f"{name}: {key} needs finite values above 0.")
    cells = Cells(matrix, reference, weights)
    if not np.isclose(scale := mapping_of(setup, cells).scale, stored["scale"], 1e-9, 0):
        raise InputError(f"{name}: scale must be the mean of the reference, which is {scale!r}.")

    if stored.attrs["norm"] == "ground":
        own_cells = prepare_cells(
            setup, matrix, None if setup.config.model.reference == "auto" else reference
        )
        is_same = np.allclose(
            [reference, weights], [own_cells.reference, own_cells.weights], 1e-6, 0
        )
        if not is_same or stored.attrs["ground_prior"] != _ground_prior():
            raise InputError(f"{name}: for the ground, only data_weight can be changed.")
    setup = _with_errors(setup, data_weights, learned_of(stored))
    if stored.attrs["norm"] == "covariance":
        setup = _with_covariance(setup, stored)
    terms = terms_of(stored)
    if bool(terms) != (stored.attrs["norm"] == "terms"):
        raise InputError(f"{name}: must hold terms if its norm is 'terms', and none otherwise.")
    built = _config_terms(setup, cells)
    is_as_built = len(terms) == len(built) and all(map(Term.is_same, terms, built))
    return setup, cells if is_as_built else replace(cells, terms=terms)


def _with_errors(setup: Setup, data_weights: Array, learned: Learned | None) -> Setup:
    """Return the setup whose picks have these weights. Without stated errors they are relative."""
    survey = setup.survey
    if learned:
        return replace(setup, noise=KnownNoise(1 / data_weights), learned=learned)
    if np.array_equal(data_weights, 1 / survey.first_errors):
        return setup
    if survey.errors is None:
        return replace(setup, survey=replace(survey, weights=data_weights))
    return replace(setup, survey=replace(survey, errors=1 / data_weights))


def _with_covariance(setup: Setup, stored: xr.Dataset) -> Setup:
    """Return the setup whose config has the stored covariance. Learned values stay `auto` there."""
    values = {key: stored.attrs[f"covariance_{key}"] for key in ("model", "smoothness")}
    covariance = setup.config.regularization.covariance
    if not (covariance and covariance.is_learned):
        values |= _covariance_in(stored)
    return setup.with_settings({f"regularization.covariance.{key}": values[key] for key in values})
