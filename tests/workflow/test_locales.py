"""Names and messages that are not ASCII, on systems whose locale is ASCII."""

import json
import os
import subprocess
import sys

import pytest
from helpers import ROOT, command, crosshole, from_file, pick_rows, snakemake, table_text

pytestmark = pytest.mark.slow

QUICK = {"appraisal": {"resolution": "none"}, "figures": {"draw": "model"}}
ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


@pytest.fixture
def study(write):
    write(table_text(pick_rows()), "données.csv")
    config = from_file("données.csv", name="Zoë 1/2", runs={"東": {}}, **QUICK)
    return write(json.dumps(config, ensure_ascii=False), "étude.yaml").name


@pytest.mark.parametrize(
    "settings",
    [ASCII, {"LC_ALL": "xx_XX.missing", "PYTHONUTF8": "0"}, {"PYTHONIOENCODING": "ascii"}],
    ids=["C", "a locale that is not installed", "ASCII streams"],
)
def test_init_and_check(tmp_path, write, settings):
    env = os.environ | settings
    write(table_text(pick_rows()), "Zoë.csv")
    command("init", "forêt", "--picks", "Zoë.csv", folder=tmp_path, env=env)
    assert "results/Zoë/" in command("check", "forêt/study.yaml", folder=tmp_path, env=env).stdout
    refused = command("check", "où.yaml", folder=tmp_path, env=env, check=False)
    assert "où.yaml: no such file" in refused.stdout


def test_run_and_show(tmp_path, study):
    env = os.environ | ASCII
    assert "results/Zoë_1_2/" in command("run", study, folder=tmp_path, env=env).stdout
    assert "<title>Zoë 1/2" in (tmp_path / "results/Zoë_1_2/report.html").read_text("utf-8")
    shown = command("show", "results/Zoë_1_2/東/model.nc", "--config", folder=tmp_path, env=env)
    assert "name: Zoë 1/2" in shown.stdout
    assert "Nothing to be done" in command("run", study, folder=tmp_path).stdout


def test_plain_snakemake_in_another_directory(tmp_path, study):
    flags = ["--snakefile", ROOT / "workflow/Snakefile", "--directory", tmp_path.name]
    flags += ["--configfile", f"{tmp_path.name}/{study}"]
    done = snakemake(tmp_path.parent, *flags, env=os.environ | ASCII)
    assert done.returncode == 0, done.stdout
    assert (tmp_path / "results/Zoë_1_2/東/model.nc").exists()


def test_a_module_whose_config_is_in_the_snakefile(tmp_path, write):
    module = f'module ttinv:\n    snakefile: "{ROOT}/workflow/Snakefile"\n'
    config = f"    config: {crosshole(name='Zoë', **QUICK)}\n"
    write(f"{module}{config}use rule * from ttinv as ttinv_*\n", "Snakefile")
    done = snakemake(tmp_path, "-n", env=os.environ | ASCII)
    assert done.returncode == 0 and "results/Zoë/report.html" in done.stdout, done.stdout


def test_a_program_that_cannot_be_restarted_is_told_what_to_set(tmp_path, write):
    write(json.dumps(crosshole(name="Zoë")), "study.yaml")
    script = "from ttinv.cli import main; main(['check', 'study.yaml'])"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | ASCII,
        capture_output=True,
        text=True,
    )
    assert "PYTHONUTF8=1" in done.stderr and "Traceback" not in done.stderr
