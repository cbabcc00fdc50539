"""Every loop says when it has not converged, and the appraisal takes up the stored fits."""

import numpy as np
import pytest
from helpers import ROOT, crosshole
from numpy.testing import assert_allclose

import ttinv
from ttinv.config.changes import changed
from ttinv.config.runs import merged
from ttinv.inversion.evidence import maximise_evidence
from ttinv.models.ground import choice

LINE = ROOT / "tests/released/1.1/layers/study.yaml"
APPROXIMATE = "stopped before they had converged"


@pytest.mark.parametrize(
    ("max_steps", "expected"), [(9, (4, True)), (4, (4, True)), (3, (3, False))]
)
def test_the_evidence_loop_counts_its_steps(max_steps, expected):
    found = maximise_evidence(
        1, lambda steps: steps + 1, lambda steps: steps == 4, max_steps, "A fit"
    )
    assert found == expected


def test_fits_of_the_ground_that_are_cut_short_are_named():
    assert "converge" not in "".join(
        ttinv.invert(LINE).model.attrs[k] for k in ("notes", "warnings")
    )
    result = ttinv.invert(changed(ttinv.load_config(LINE), {"solver.max_steps": 3}))
    assert "Not converged" in result.model.warnings
    assert "fits of the ground did not converge" in result.model.notes
    assert "smooth ground" in ttinv.appraise(result).notes.partition(APPROXIMATE)[2]


@pytest.mark.parametrize(
    ("limit", "few", "name"),
    [
        ("appraisal.recovery._BENT_STEPS", 1, "recovery tests"),
        ("appraisal.explanations._RESTART_STEPS", 1, "restarts (2)"),
        ("models.voids.fitting._MOST_STEPS", 4, "compact slow bodies"),
    ],
)
def test_fits_of_the_appraisal_that_are_cut_short_are_named(limit, few, name, monkeypatch):
    body = {"shapes": [{"centre": [5, 6], "radius": 2, "velocity": 1500}]}
    result = ttinv.invert(crosshole(body, rays={"kind": "bent"}))
    notes = []
    for steps in (few, 60):
        monkeypatch.setattr(f"ttinv.{limit}", steps)
        maps = ttinv.appraise(result, {"restarts": 2, "checkerboard": {"sizes": 4}})
        notes.append(maps.notes.partition(APPROXIMATE)[2].partition("\n")[0])
    assert name in notes[0] and name not in notes[1]


def test_a_change_that_is_cut_short_is_named(monkeypatch):
    epochs = {"epochs": {"a": [], "b": [{"centre": [6, 8], "radius": 2, "velocity": 1950}]}}
    assert "has not converged" not in ttinv.invert(crosshole(epochs)).model.notes
    monkeypatch.setattr("ttinv.models.epochs.fitting.REVISIONS", 1)
    assert "The change has not converged" in ttinv.invert(crosshole(epochs)).model.notes


def test_the_appraisal_reads_the_stored_fits_and_an_older_file_gives_the_same(
    tmp_path, monkeypatch
):
    ttinv.invert(LINE).save(tmp_path)
    result, fitted, fit_ground = ttinv.Result.open(tmp_path), [], choice.fit_ground
    monkeypatch.setattr(choice, "fit_ground", lambda *x: fitted.append(1) or fit_ground(*x))
    stored = ttinv.appraise(result)
    assert not fitted
    older = ttinv.appraise(ttinv.Result(result.model.drop_dims("ground_fit"), result.rays))
    assert len(fitted) == result.model.sizes["ground_fit"]
    assert np.ptp(stored.velocity_low.values) > 0
    assert_allclose(older.velocity_low, stored.velocity_low, rtol=1e-9)


@pytest.mark.parametrize(("change", "refits"), [({}, False), ({"solver": {"max_steps": 7}}, True)])
def test_shared_fits_save_work_and_change_no_result(change, refits, tmp_path, monkeypatch):
    settings, fitted, fit_ground = {"settings": LINE}, [], choice.fit_ground
    picks, ground, resolution, model, rays = (
        {name: tmp_path / f"{name}.nc"}
        for name in ("picks", "ground", "resolution", "model", "rays")
    )
    expected = ttinv.invert(merged(ttinv.load_config(LINE).plain(), change))
    ends = ttinv.appraise(expected).velocity_low
    ttinv.steps.read_picks(settings, picks)
    ttinv.steps.fit_ground(settings | picks, ground)
    monkeypatch.setattr(choice, "fit_ground", lambda *x: fitted.append(1) or fit_ground(*x))
    ttinv.steps.invert(settings | picks | ground, model | rays, change)
    ttinv.steps.appraise(model | rays | ground, resolution)
    assert bool(fitted) == refits
    assert_allclose(ttinv.open_result(model["model"]).velocity, expected.model.velocity, rtol=1e-9)
    assert_allclose(ttinv.open_result(resolution["resolution"]).velocity_low, ends, rtol=1e-9)


def test_only_a_line_has_a_ground_to_fit(tmp_path):
    picks = {"picks": tmp_path / "picks.nc"}
    ttinv.steps.read_picks({}, picks, crosshole())
    with pytest.raises(ttinv.InputError, match="needs a line on land"):
        ttinv.steps.fit_ground(picks, {"ground": tmp_path / "ground.nc"}, crosshole())
