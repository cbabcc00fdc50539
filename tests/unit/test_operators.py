"""The operators as a file: what it holds, what a user can replace, and what memory can stand in."""

import inspect
import re

import numpy as np
import pytest
import xarray as xr
from helpers import assert_conforms, crosshole, dense_norm, flat
from numpy.testing import assert_allclose
from scipy import sparse

import ttinv
from ttinv.config.runs import merged
from ttinv.io.netcdf import write_dataset

SHARED = {"data": {"correlated_errors": ["source", "receiver", "angle"]}}
CONFIGS = {
    "default": {},
    "laplacian": {
        "regularization": {"smallness": True, "laplacian": True, "weights": {"depth": 1}}
    },
    "delays": {"model": {"delays": "source", "reference": {"top": 1900, "bottom": 2200}}},
    "covariance": {"regularization": {"covariance": {"std": 90, "ranges": [5, 2], "dip": 20}}},
    "shared": SHARED,
    "learned": SHARED | {"regularization": {"covariance": "auto"}},
    "both": {"data": {"correlated_errors": "angle"}, "model": {"delays": "source"}},
}


def assembled(folder, config):
    files = {name: folder / f"{name}.nc" for name in ("picks", "operators", "model", "rays")}
    ttinv.steps.read_picks({}, files, config)
    ttinv.steps.assemble_operators({"picks": files["picks"]}, files, config)
    return files


def inverted(files, config):
    ttinv.steps.invert({key: files[key] for key in ("picks", "operators")}, files, config)
    return ttinv.Result.open(files["model"].parent)


def dense_parts(result, operators):
    """W_d G, and the posterior precision of slowness."""
    weighted = (operators.data_weights @ result.matrix).toarray()
    norm = operators.model_weights.toarray() / operators.scale
    return weighted, weighted.T @ weighted + result.model.beta * norm.T @ norm


def dense_slowness(result, operators):
    weighted, precision = dense_parts(result, operators)
    data = (
        operators.data_weights @ result.model.observed_time.values - weighted @ operators.reference
    )
    return operators.reference + np.linalg.solve(precision, weighted.T @ data)


@pytest.mark.parametrize("name", CONFIGS)
def test_the_stored_operators_give_the_model_and_its_whole_matrices(name, tmp_path):
    config = crosshole(**CONFIGS[name])
    files = assembled(tmp_path, config)
    result, operators = inverted(files, config), ttinv.load_operators(files["operators"])
    assert_allclose(flat(result.model, "slowness"), dense_slowness(result, operators), 1e-7)
    assert_allclose(result.model.velocity, ttinv.invert(config).model.velocity, 1e-9)

    maps = ttinv.appraise(result, {"full_matrix": True})
    weighted, precision = dense_parts(result, operators)
    covariance = np.linalg.inv(precision)
    assert_allclose(maps.covariance_matrix, covariance, 0, 1e-6 * covariance.max())
    assert_allclose(maps.resolution_matrix, covariance @ weighted.T @ weighted, atol=1e-6)
    assert_allclose(maps.leverage, np.diag(maps.data_resolution_matrix), atol=1e-9)
    model, reference = result.model, result.matrix @ operators.reference
    predicted = maps.data_resolution_matrix.values @ (model.observed_time.values - reference)
    assert_allclose(reference + predicted, model.predicted_time, 1e-7)


def test_the_covariance_matrix_of_a_wide_problem(tmp_path):
    config = crosshole({"sources": 7, "receivers": 7}, regularization={"gradient": True})
    files = assembled(tmp_path, config)
    result = inverted(files, config)
    expected = np.linalg.inv(dense_parts(result, ttinv.load_operators(files["operators"]))[1])
    found = ttinv.appraise(result, {"full_matrix": True}).covariance_matrix
    assert_allclose(found, expected, 0, 1e-6 * expected.max())


def test_the_weights_are_those_of_the_textbook(tmp_path):
    config = crosshole(**SHARED, regularization={"smallness": {"alpha": 2}, "gradient": True})
    files = assembled(tmp_path, config)
    model, operators = inverted(files, config).model, ttinv.load_operators(files["operators"])
    norm, expected = operators.model_weights.toarray(), dense_norm(model, 2, 1, 1)
    assert_allclose(norm.T @ norm, expected.T @ expected, atol=1e-12)

    def same(values):
        return np.equal.outer(values.values, values.values)

    def alike(first, second):
        turns = np.subtract.outer(first, second)[..., None] + np.pi * np.array([-1, 0, 1])
        return np.exp(-(turns**2) / (2 * 0.5**2)).sum(axis=-1)

    a = np.arctan((model.receiver_z - model.source_z).values / 10)
    level = 0.5 * np.sqrt(2 / np.pi)  # the share of the variance that is constant
    by_angle = alike(a, a) - alike(a, 0 * a) - alike(0 * a, a) + 1 + level
    covariance = np.diag(model.time_error.values**2) + model.angle_error_std**2 * by_angle
    covariance += model.source_error_std**2 * same(model.source_z)
    covariance += model.receiver_error_std**2 * same(model.receiver_z)
    weights = operators.data_weights.toarray()
    assert_allclose(weights @ covariance @ weights.T, np.eye(a.size), atol=2e-3)
    assert_conforms(files["operators"], tmp_path / "report")


def edited(files, change):
    dataset = ttinv.open_result(files["operators"])
    change(dataset)
    write_dataset(dataset, files["operators"])


def test_the_inversion_and_its_appraisal_follow_an_edited_file(tmp_path):
    config = crosshole(solver={"beta": 50})
    files = assembled(tmp_path, config)
    before = inverted(files, config).model

    def change(dataset):
        dataset.gradient_x_area.values[:] *= 40
        dataset.data_weight.values[::2] /= 3

    edited(files, change)
    other = merged(config, {"regularization": {"laplacian": True}, "model": {"reference": 900}})
    result, operators = inverted(files, other), ttinv.load_operators(files["operators"])
    assert np.abs(result.model.velocity - before.velocity).max() > 20
    assert_allclose(flat(result.model, "slowness"), dense_slowness(result, operators), 1e-7)
    assert "differ from the config's" in result.model.notes
    std = np.sqrt(np.diag(np.linalg.inv(dense_parts(result, operators)[1])))
    assert_allclose(flat(ttinv.appraise(result), "slowness_std"), std, 1e-6)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("data_weight", 0, "data_weight needs"),
        ("reference", 1.0, "scale must be"),
        ("smallness_cell", 9999, "term smallness"),
        ("gradient_z_area", np.nan, "term gradient_z"),
        ("source_z", 3.21, "other sensors"),
    ],
)
def test_a_spoilt_file_is_refused(name, value, words, tmp_path):
    files = assembled(tmp_path, crosshole())
    edited(files, lambda dataset: dataset[name].values.put(0, value))
    with pytest.raises(ttinv.InputError, match=words):
        inverted(files, crosshole())


@pytest.mark.parametrize("order", ["auto", "z_fastest"])
def test_a_term_of_the_users_own(order, tmp_path):
    matrix = sparse.random_array((30, 96), density=0.1, rng=0, format="csc")
    numbers = np.arange(96).reshape(12, 8).T.ravel() if order == "z_fastest" else np.arange(96)
    sparse.save_npz(tmp_path / "W.npz", matrix[:, numbers])
    norm = {"smallness": True, "operator": {"file": str(tmp_path / "W.npz"), "alpha": 9}}
    config = crosshole(regularization=norm, rays={"order": order})
    files = assembled(tmp_path, config)
    result, operators = inverted(files, config), ttinv.load_operators(files["operators"])
    assert_allclose(operators.terms["operator"].toarray(), 3 * matrix.toarray())
    assert_allclose(flat(result.model, "slowness"), dense_slowness(result, operators), 1e-7)
    (tmp_path / "W.npz").unlink()
    std = np.sqrt(np.diag(np.linalg.inv(dense_parts(result, operators)[1])))
    assert_allclose(flat(ttinv.appraise(result), "slowness_std"), std, 1e-6)
    ttinv.export(result.model, tmp_path / "model.csv")


def test_arrays_in_memory_do_what_their_files_do(tmp_path):
    survey = ttinv.read_survey(crosshole())
    mesh = ttinv.Mesh([0, 1, 3, 4, 7, 10], np.arange(13))
    matrix = 1.01 * ttinv.straight_rays(mesh, survey.sources, survey.receivers)
    reference, weights = 1900 + 20 * mesh.centres[:, 1], 1 + mesh.centres[:, 0]
    upturned = mesh.grid(reference).isel(z=slice(None, None, -1)).T
    result = ttinv.invert({}, survey, mesh=mesh, rays=matrix, reference=upturned, weights=weights)

    sparse.save_npz(tmp_path / "G.npz", matrix)
    grids = {"velocity": result.model.velocity.copy(data=reference.reshape(mesh.shape))}
    grids["weight"] = grids["velocity"].copy(data=weights.reshape(mesh.shape))
    write_dataset(result.model.assign(grids), tmp_path / "grids.nc")
    file = str(tmp_path / "grids.nc")
    config = {
        "mesh": {"x": {"edges": mesh.x_edges.tolist()}, "z": {"start": 0, "stop": 12, "step": 1}},
        "rays": {"file": str(tmp_path / "G.npz")},
        "model": {"reference": {"file": file}},
        "regularization": {"weights": {"file": file}},
    }
    expected = ttinv.invert(config, survey)
    assert_allclose(flat(result.model, "reference_velocity"), reference)
    assert_allclose(result.model.velocity, expected.model.velocity, 1e-9)
    assert_allclose(
        ttinv.appraise(result).velocity_low, ttinv.appraise(expected).velocity_low, 1e-6
    )
    for wrong in ({"reference": reference[1:]}, {"weights": -weights}, {"rays": matrix[:, 1:]}):
        with pytest.raises(ttinv.InputError, match=next(iter(wrong))):
            ttinv.invert({}, survey, mesh=mesh, **wrong)
    with pytest.raises(ttinv.InputError, match="centres"):
        ttinv.invert({}, survey, mesh=mesh, reference=upturned.assign_coords(z=upturned.z + 1))


def test_a_vector_becomes_a_grid():
    grid = ttinv.Mesh([0, 1, 3], [10, 12, 14, 16], "map").grid(np.arange(6))
    xr.testing.assert_equal(
        grid, xr.DataArray([[0, 1], [2, 3], [4, 5]], {"y": [11, 13, 15], "x": [0.5, 2]})
    )


def test_all_singular_vectors(tmp_path):
    config = crosshole({"sources": 7, "receivers": 7})
    files = assembled(tmp_path, config) | {"diagnosis": tmp_path / "diagnosis.nc"}
    matrix = inverted(files, config).matrix.toarray()
    ttinv.steps.diagnose(files, files, {"appraisal": {"diagnosis": "full"}})
    found = ttinv.open_result(files["diagnosis"])
    left, right = found.left_singular_vector.values, flat(found, "right_singular_vector")
    assert_allclose(right @ right.T, np.eye(96), atol=1e-12)
    assert_allclose(left @ left.T, np.eye(49), atol=1e-12)
    assert_allclose(left.T * found.singular_value.values @ right[:49], matrix, atol=1e-10)
    assert_allclose(matrix @ right[found.attrs["rank"] :].T, 0, atol=1e-10)
    assert_conforms(files["diagnosis"], tmp_path / "report")


def test_every_public_signature_can_be_read():
    named = [getattr(ttinv, name) for name in ttinv.__all__ if name != "InputError"]
    named += [getattr(ttinv.steps, name) for name in ttinv.steps.__all__]
    named += [x for each in named if inspect.isclass(each) for x in vars(each).values()]
    for each in filter(lambda x: inspect.isclass(x) or inspect.isfunction(x), named):
        assert not re.search(r"_typing|typing\.|numpy\.", str(inspect.signature(each))), each
