"""The operators in an operators.nc, as matrices."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from ttinv.base.arrays import Array, Sparse
from ttinv.base.errors import InputError
from ttinv.base.limits import require_memory
from ttinv.datasets.operators import learned_of
from ttinv.inversion.mappings import Linear, Logarithmic
from ttinv.inversion.statics import Statics
from ttinv.io.grids import mesh_of
from ttinv.io.netcdf import open_result, stored_config
from ttinv.io.picks import points_in
from ttinv.io.terms import terms_of
from ttinv.linear.jacobian import WeightedJacobian
from ttinv.linear.products import MatrixOperator
from ttinv.operators.shared_errors import error_patterns
from ttinv.preparation.norm import covariance_norm


@dataclass(frozen=True)
class Operators:
    """The operators of ``|W_d (G s - t)|^2 + beta |W_m (s - reference) / scale|^2``.

    With ``model.parameter: log_slowness``, W_m acts on ``ln(s / reference)`` instead.

    Attributes
    ----------
    reference : (cells,) ndarray
        The reference slowness, with x running fastest.
    scale : float
        The mean of the reference.
    terms : dict
        The sparse part of W_m that belongs to each term, by the term's key in the config.
    dataset : xarray.Dataset
        The contents of the file.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.steps.read_picks({}, {"picks": "picks.nc"}, config)
    >>> ttinv.steps.assemble_operators({"picks": "picks.nc"}, {"operators": "W.nc"}, config)
    >>> ttinv.load_operators("W.nc").data_weights.shape
    (441, 441)
    """

    reference: Array = field(repr=False)
    scale: float
    terms: dict[str, Sparse]
    dataset: xr.Dataset = field(repr=False)

    @cached_property
    def data_weights(self) -> Sparse:
        """W_d, as a sparse array. It is diagonal unless there are delays or shared errors."""
        dataset = self.dataset
        weights, learned = dataset["data_weight"].values, learned_of(dataset)
        ends = points_in(dataset, "source"), points_in(dataset, "receiver")
        errors = {
            kind: size * error_patterns(kind, *ends, dataset["angle"].values, "z" in dataset.dims)
            for kind, size in (learned.shared_errors if learned else {}).items()
        }
        statics = Statics.of(stored_config(dataset).model.delays, *ends, errors)
        if statics.patterns is None:
            return sparse.diags_array(weights, format="csr")
        require_memory(40.0 * weights.size**2, "A dense W_d", "Use fewer picks.")
        nothing = MatrixOperator(sparse.csr_array((weights.size, 1)))
        jacobian = WeightedJacobian(
            nothing, weights, np.ones(1), statics.patterns, precisions=statics.precisions
        )
        return sparse.csr_array(jacobian.whiten(np.eye(weights.size)))

    @cached_property
    def model_weights(self) -> Sparse:
        """W_m, as a sparse array: the stacked terms, or the inverse root of a covariance."""
        about = self.dataset.attrs
        if about["norm"] == "ground":
            raise InputError(
                "The model of the ground has no W_m before its inversion, which learns the sizes "
                "of its prior. The attribute ground_prior has its parameters."
            )
        if about["norm"] == "terms":
            return sparse.vstack(list(self.terms.values()), format="csr")
        keys = "model", "std", "ranges", "dip", "smoothness"
        settings = {key: about[f"covariance_{key}"] for key in keys}
        is_logarithmic = stored_config(self.dataset).model.parameter == "log_slowness"
        mapping = (Logarithmic if is_logarithmic else Linear)(self.reference, self.scale)
        weights = self.dataset["norm_weight"].values.ravel()
        norm = covariance_norm(settings, mesh_of(self.dataset), weights, mapping)
        return sparse.csr_array(norm.inverse_root())


def load_operators(path: str | os.PathLike[str]) -> Operators:
    """Read the weighting and smoothness operators from an operators.nc.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Operators
        With ``data_weights`` (W_d), ``model_weights`` (W_m), ``terms``, ``reference`` and
        ``scale``.

    Examples
    --------
    >>> config = {"data": {"picks": "data/demo_picks.csv", "coordinates": "depth"}}
    >>> ttinv.steps.read_picks({}, {"picks": "picks.nc"}, config)
    >>> ttinv.steps.assemble_operators({"picks": "picks.nc"}, {"operators": "W.nc"}, config)
    >>> list(ttinv.load_operators("W.nc").terms)
    ['smallness', 'gradient']
    """
    dataset = open_result(path)
    if dataset.attrs["content"] != "operators":
        raise InputError(f"{path}: holds no operators. They are in operators.nc.")
    stored = terms_of(dataset)
    terms = {
        name: sparse.vstack([each.matrix for each in stored if each.name == name], format="csr")
        for name in dict.fromkeys(each.name for each in stored)
    }
    return Operators(dataset["reference"].values.ravel(), float(dataset["scale"]), terms, dataset)
