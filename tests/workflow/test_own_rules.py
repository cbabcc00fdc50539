"""A user's own rules before ttinv, after it, and in place of its steps."""

import json
import os
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
import xarray as xr
from helpers import (
    HEADER,
    ON_SLURM,
    ROOT,
    case,
    crosshole,
    from_file,
    pick_rows,
    run_study,
    snakemake,
    table_text,
)

import ttinv
from known_ground.recording import Line, write_line
from ttinv.config.inputs import INPUT_NAMES

pytestmark = pytest.mark.slow

SNAKEFILE = ROOT / "workflow/Snakefile"
PROFILE = ["--workflow-profile", ROOT / "workflow/profiles/default"]
QUICK = {"appraisal": {"resolution": "none"}, "figures": {"draw": "model"}}
MODEL = "results/study/base/model.nc"


def outer(folder, config, rules="", prefix=None):
    """Write a Snakefile with ttinv as a module, and the user's `rules` after it."""
    module = f'module ttinv:\n    snakefile: "{SNAKEFILE}"\n    config: {config!r}\n'
    module += f"    prefix: {prefix!r}\n" * bool(prefix)
    (folder / "Snakefile").write_text(f"{module}use rule * from ttinv as ttinv_*\n{rules}")


def copying(source, target, name="copy"):
    return f'rule {name}:\n    input: "{source}"\n    output: "{target}"\n    shell: "cp {{input}} {{output}}"\n'  # noqa: E501


def run(folder, *flags):
    done = snakemake(folder, *PROFILE, *flags)
    assert done.returncode == 0, done.stdout
    return done.stdout


def jobs(said):
    return set(re.findall(r"^\s*(?:local)?(?:rule|checkpoint) (\w+):$", said, re.MULTILINE))


def follow_the_delay(folder, *flags):
    shutil.copytree(case("upstream"), folder, dirs_exist_ok=True)
    found = []
    for delay in (0.5, 0, 0.5):
        run(folder, *flags, "--config", f"ttinv_snakefile={SNAKEFILE}", f"delay={delay}")
        found.append(float((folder / "mean_velocity.txt").read_text()))
    assert found == pytest.approx([2, 1.825, 2], abs=0.004)
    again = run(folder, *flags, "--config", f"ttinv_snakefile={SNAKEFILE}", "delay=0.5")
    assert "Nothing to be done" in again


def test_a_rule_makes_the_picks_and_a_new_delay_reruns_the_chain(tmp_path):
    follow_the_delay(tmp_path)


@pytest.mark.slurm
def test_a_rule_makes_the_picks_on_a_cluster(tmp_path):
    follow_the_delay(tmp_path, "--profile", ROOT / "profiles/slurm", *ON_SLURM[2:])


def test_the_page_on_rules_runs(tmp_path):
    page = (ROOT / "docs/rules.md").read_text("utf-8")
    snakefile, config, words = (
        re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]
        for language in ("snakemake", "yaml", "sh")
    )
    (tmp_path / "ttinv").symlink_to(ROOT)
    shutil.copytree(ROOT / "data", (folder := tmp_path / "demo") / "data")
    (folder / "Snakefile").write_text(snakefile)
    (folder / "tomography.yaml").write_text(config)
    assert snakemake(folder, *words.split()[1:]).returncode == 0
    model = ttinv.open_result(folder / "results/panel/base/model.nc")
    assert (folder / "fastest.txt").read_text() == f"{model.velocity.max():.2f} with beta 500\n"
    assert model.observed_time[0] == pytest.approx(10.0104 - 0.1)

    (folder / "tomography.yaml").write_text(config.replace("0.1}", "0.1, unused: 1}"))
    assert "Nothing to be done" in run(folder)
    (folder / "Snakefile").write_text(snakefile.replace(":.2f}", ":.3f}"))
    said = run(folder, "-n")
    assert jobs(said) == {"fastest", "all"} and "Code has changed" in said
    (folder / "Snakefile").write_text(snakefile.replace("500", "50"))
    said = run(folder, "-n")
    assert jobs(said) == {"ttinv_invert", "fastest", "all"} and "Params have changed" in said


def test_a_made_file_decides_the_jobs_and_an_old_bad_one_stops_nothing(tmp_path, write):
    rows = [[*row, period] for period in (1, 2) for row in pick_rows()]
    write(table_text(rows, [*HEADER, "period"]), "raw.csv")
    os.utime(write("1 2 oops\n", "made.csv"), (1e9, 1e9))
    rules = "rule all:\n    input: 'site/results/study/summary.csv'\n"
    config = from_file("made.csv", {"columns": {"period": "period"}}, **QUICK)
    outer(tmp_path, config, rules + copying("raw.csv", "made.csv"), prefix="site")
    assert "ttinv_check_inputs" in jobs(run(tmp_path, "-n"))
    run(tmp_path)
    periods = ttinv.open_result(tmp_path / "site/results/study/base/periods.nc")
    assert list(periods.period) == [1, 2]

    write("1 2 oops\n", "raw.csv")
    done = snakemake(tmp_path, *PROFILE)
    assert done.returncode and "made.csv has no column" in done.stdout


def test_an_existing_file_is_checked_before_a_rule_makes_another(tmp_path, write):
    write(table_text(pick_rows()), "raw.csv"), write(table_text(pick_rows()[:, :5], HEADER[:5]))
    runs = {"made": {"data": {"picks": "made.csv"}}, "bad": {"solver": {"beta": "discrepancy"}}}
    rules = "rule all:\n    input: 'results/study/summary.csv'\n" + copying("raw.csv", "made.csv")
    outer(tmp_path, from_file("picks.csv", runs=runs), rules)
    done = snakemake(tmp_path, *PROFILE)
    assert done.returncode and "run bad: solver.beta: discrepancy needs" in done.stdout
    assert not (tmp_path / "made.csv").exists()


def test_a_rule_makes_a_folder_of_records(tmp_path):
    write_line(tmp_path / "raw", Line(channels=16, shots=(-3.0, 22.5, 48.0)))
    rules = 'rule unpack:\n    output: directory("shots")\n    shell: "cp -r raw shots"\n'
    config = {"units": {"length": "m", "time": "s"}, "data": {"records": "shots/*.dat"}}
    outer(tmp_path, config, rules)
    run(tmp_path, "results/study/picks.csv")
    assert (tmp_path / "results/study/picks.csv").read_text().count("3.dat") > 10


def test_one_run_is_the_reference_of_another(tmp_path):
    runs = {"second": {"model": {"reference": {"file": MODEL}}}, "base": {}}
    run_study(tmp_path, config := crosshole(runs=runs, **QUICK))
    first, second = (
        ttinv.open_result(tmp_path / f"results/study/{name}/model.nc")
        for name in ("base", "second")
    )
    np.testing.assert_allclose(second.reference_velocity, first.velocity)
    assert "Nothing to be done" in run_study(tmp_path, config).stdout


def test_every_file_of_a_config_is_an_input_of_the_rule_that_reads_it(tmp_path, write):
    write(table_text(pick_rows()))
    write("x z weight\n0 0 1\n10 0 1\n0 12 2\n10 12 2\n", "weights.txt")
    ttinv.invert(from_file(tmp_path / "picks.csv")).save(tmp_path)
    config = from_file(
        "picks.csv",
        model={"reference": {"file": "model.nc"}},
        regularization={"weights": {"file": "weights.txt"}},
    )
    said = run_study(tmp_path, config, "-n").stdout
    inputs = dict(re.findall(r"rule (\w+):\n +input: (.*)", said))
    assert "picks.csv" in inputs["read_picks"] and "picks.csv" in inputs["trace_rays"]
    assert all(name in inputs["assemble_operators"] for name in ("model.nc", "weights.txt"))
    assert "Forced" not in said


def test_each_kind_of_file_has_a_name_in_the_manual():
    page = (ROOT / "docs/rules.md").read_text("utf-8")
    reference = (ROOT / "config/README.md").read_text("utf-8")
    assert set(re.findall(r"^\| `([\w.]+\.file)`", reference, re.MULTILINE)) <= set(INPUT_NAMES)
    assert all(f"`{name}`" in page for name in (*INPUT_NAMES.values(), *ttinv.steps.__all__))


def test_a_rule_takes_other_inputs_and_a_step_is_replaced(tmp_path, write):
    slower = pick_rows() * [1, 1, 1, 1, 2, 1]
    write(table_text(pick_rows())), write(table_text(slower), "slower.csv")
    shutil.copy(ROOT / "docs/pictures/rough.png", tmp_path)
    rules = """
use rule read_picks from ttinv as ttinv_read_picks with:
    input: pick_files="slower.csv", settings=rules.ttinv_read_picks.input.settings
ruleorder: copy > ttinv_plot_model
rule all:
    input: "results/study/report.html"
"""
    figure = "results/study/base/figures/model.png"
    outer(tmp_path, from_file("picks.csv", **QUICK), rules + copying("rough.png", figure))
    run(tmp_path)
    model = ttinv.open_result(tmp_path / MODEL)
    np.testing.assert_allclose(model.observed_time, slower[:, 4])
    assert list(json.loads(model.input_sha256)) == ["slower.csv"]
    assert (tmp_path / figure).read_bytes() == (tmp_path / "rough.png").read_bytes()
    assert "Nothing to be done" in run(tmp_path)


@pytest.mark.parametrize("dates", ["kept", "future", "reversed"])
def test_a_change_is_seen_for_any_target_whatever_the_dates(tmp_path, dates):
    def study(beta):
        rules = "rule all:\n    input: 'model.nc'\n" + copying(MODEL, "model.nc")
        outer(tmp_path, crosshole(solver={"beta": beta}), rules)

    def forget():
        shutil.rmtree(tmp_path / ".snakemake")
        files = sorted(tmp_path.glob("results/**/*"), key=os.path.getmtime)
        for number, file in enumerate(files):
            if dates == "reversed" or (dates == "future" and file.suffix == ".nc"):
                date = time.time() + 1000 * (1 if dates == "future" else -1) - number
                os.utime(file, (date, date))

    for beta in (10, 20, 10):
        study(beta)
        run(tmp_path)
        assert ttinv.open_result(tmp_path / "model.nc").beta == beta
        forget()
    assert "Nothing to be done" in run(tmp_path)


def test_a_copy_without_dates_is_up_to_date_and_touch_accepts_a_change(tmp_path, write):
    (first := tmp_path / "first").mkdir()
    picks = write(table_text(pick_rows()), "first/picks.csv")
    os.utime(picks, (time.time() + 1e6,) * 2)
    run_study(first, config := from_file("picks.csv", solver={"beta": 10}))
    shutil.rmtree(first / ".snakemake")
    subprocess.run(["cp", "-r", first, second := tmp_path / "second"], check=True)
    assert "Nothing to be done" in run_study(second, config).stdout

    config["solver"]["beta"] = 20
    run_study(second, config, "--touch")
    assert "Nothing to be done" in run_study(second, config).stdout
    assert ttinv.open_result(second / MODEL).beta == 10

    logs = {file.stem: file.read_text() for file in first.glob("results/study/.logs/**/*.log")}
    assert "36 picks read" in logs["read_picks"] and "Note: Backend" in logs["invert"]
    assert {file.stem for file in first.glob("results/study/.benchmarks/**/*.tsv")} == set(logs)


def test_steps_from_a_script_give_the_result_of_invert(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    config = crosshole(solver={"beta": 10})
    settings = {"settings": write(json.dumps(config), "study.yaml")}
    model = {"model": "base/model.nc", "rays": "base/rays.nc"}
    ttinv.steps.read_picks(settings, {"picks": "picks.nc"})
    ttinv.steps.trace_rays(settings, {"matrix": "G.nc"})
    inputs = settings | {"picks": "picks.nc", "matrix": "G.nc"}
    ttinv.steps.invert(inputs, model)
    expected = ttinv.invert(config).model
    xr.testing.assert_allclose(ttinv.open_result("base/model.nc").velocity, expected.velocity)
    report = {"report": "report.html", "summary": "summary.csv", "manifest": "runs.json"}
    ttinv.steps.write_report({"results": list(model.values())}, report)
    assert ttinv.open_study(tmp_path)["base"]["beta"] == 10

    with pytest.raises(ttinv.InputError, match="G is for another mesh"):
        ttinv.steps.invert(inputs, model, {"mesh": {"x": {"step": 2.5}}})
    with pytest.raises(ttinv.InputError, match="solver has no effect on this step"):
        ttinv.steps.appraise(model, {"resolution": "resolution.nc"}, {"solver": {"beta": 1}})
    with pytest.raises(ttinv.InputError, match="one file with the name picks"):
        ttinv.steps.invert(settings, model)


def test_a_file_that_changes_after_planning_is_refused(tmp_path, write):
    picks = write(table_text(pick_rows()))
    settings = from_file(picks) | {"input_sha256": {str(picks): "0" * 64}}
    inputs = {"settings": write(json.dumps(settings), "settings.json")}
    with pytest.raises(ttinv.InputError, match="has changed since the study started"):
        ttinv.steps.read_picks(inputs, {"picks": tmp_path / "picks.nc"})


@pytest.mark.slurm
def test_200_records_are_picked_in_a_few_cluster_jobs(tmp_path):
    write_line(tmp_path / "shots", Line(channels=16, shots=tuple(np.linspace(-3, 48, 200))))
    config = {"units": {"length": "m", "time": "s"}, "data": {"records": "shots"}}
    said = run_study(tmp_path, config, "results/study/picks.csv", *ON_SLURM).stdout
    assert len(re.findall("submitted with SLURM jobid", said)) == 4 + 1
    assert "200.dat" in (tmp_path / "results/study/picks.csv").read_text()


def test_a_chain_of_references_follows_its_first_run_at_once(tmp_path):
    def reference(name):
        return {"model": {"reference": {"file": f"results/study/{name}/model.nc"}}}

    for beta in (0.01, 1e6):
        runs = {"a": {"solver": {"beta": beta}}, "b": reference("a"), "c": reference("b")}
        config = crosshole(runs=runs, solver={"beta": 1e12}, **QUICK)
        assert run_study(tmp_path, config).returncode == 0
        first, last = (ttinv.open_result(tmp_path / f"results/study/{n}/model.nc") for n in "ac")
        np.testing.assert_allclose(last.velocity, first.velocity, rtol=1e-3)
    assert "Nothing to be done" in run_study(tmp_path, config).stdout


def test_picks_behind_a_checkpoint_of_the_user_are_followed(tmp_path, write):
    rules = f"""
rule all:
    input: "{MODEL}"
checkpoint split:
    output: touch("split.txt")
rule merge:
    input: lambda _: checkpoints.split.get() and "middle.csv"
    output: "made.csv"
    shell: "cp {{input}} {{output}}"
"""
    outer(tmp_path, from_file("made.csv", **QUICK), rules + copying("raw.csv", "middle.csv"))
    for rows in (pick_rows(), pick_rows()[1:]):
        write(table_text(rows), "raw.csv")
        run(tmp_path)
        assert ttinv.open_result(tmp_path / MODEL).observed_time.size == len(rows)
    assert "Nothing to be done" in run(tmp_path)


def test_until_stops_a_new_study_after_a_rule(tmp_path, write):
    write(table_text(pick_rows()), "picks.csv")
    outer(tmp_path, from_file("picks.csv", **QUICK))
    run(tmp_path, "--until", "ttinv_invert")
    assert (tmp_path / MODEL).exists() and not (tmp_path / "results/study/report.html").exists()


def test_tidying_keeps_what_a_rule_of_the_user_has_made(tmp_path):
    figure = "results/study/base/figures/model.pdf"
    outer(tmp_path, crosshole(**QUICK), copying(MODEL, figure))
    run(tmp_path, figure)
    (stale := tmp_path / "results/study/base/figures/model.svg").touch()
    run(tmp_path, "ttinv_all")
    assert (tmp_path / figure).exists() and not stale.exists()


def test_params_take_effect_and_are_recorded_or_else_are_refused(tmp_path, write):
    write(table_text(pick_rows()), "picks.csv")
    settings = {"settings": write(json.dumps(from_file(str(tmp_path / "picks.csv"))), "s.json")}
    picks, error = {"picks": tmp_path / "picks.nc"}, {"data": {"error": {"absolute": 0.37}}}
    outputs = {"model": tmp_path / "model.nc", "rays": tmp_path / "rays.nc"}
    ttinv.steps.read_picks(settings, picks, error)
    ttinv.steps.invert(settings | picks, outputs)
    assert "0.37" in ttinv.open_result(outputs["model"]).attrs["config"]
    with pytest.raises(ttinv.InputError, match="data has no effect"):
        ttinv.steps.invert(settings | picks, outputs, error)
    with pytest.raises(ttinv.InputError, match="solver has no effect"):
        ttinv.steps.read_picks(settings, picks, {"solver": {"beta": 1}})
    with pytest.raises(ttinv.InputError, match="as the input weights"):
        weights = {"regularization": {"weights": {"file": "weights.csv"}}}
        ttinv.steps.invert(settings | picks, outputs, weights)
