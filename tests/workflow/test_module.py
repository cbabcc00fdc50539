"""The workflow as a module of another workflow, and the lock that every run takes."""

import json
import re
import shutil

import pytest
from helpers import ROOT, case, crosshole, run_study, snakemake

from ttinv.base.locks import locked
from ttinv.study.guard import Guard

pytestmark = pytest.mark.slow

QUICK = {"appraisal": {"resolution": "none"}, "figures": {"draw": "model"}}
SNAKEFILE = ROOT / "workflow/Snakefile"
OWN_RULES = """
rule all:
    input: "paper.txt"
rule paper:
    input: "{prefix}results/study/summary.csv"
    output: "paper.txt"
    shell: "cp {{input}} {{output}}"
"""
MODULE = """
module ttinv:
    snakefile: "{snakefile}"
    config: {config}
    prefix: {prefix!r}
use rule * from ttinv as ttinv_*
"""
MODIFIED_RULE = "use rule invert from ttinv as ttinv_invert with:\n    priority: 1\n"
WILDCARD_RULE = 'rule pack:\n    output: "{name}.tar"\n    shell: "touch {output}"\n'
CHOSEN_TARGET = "use rule all from ttinv as ttinv_all with:\n    default_target: True\n"


def workflow_parts(prefix=""):
    config = json.dumps(crosshole(**QUICK))
    return {
        "own": OWN_RULES.format(prefix=prefix),
        "module": MODULE.format(snakefile=SNAKEFILE, config=config, prefix=prefix or None),
        "modified": MODIFIED_RULE,
        "wildcard": WILDCARD_RULE,
        "chosen": CHOSEN_TARGET,
    }


@pytest.mark.parametrize(
    ("order", "prefix", "target"),
    [
        ("own module", "", "all"),
        ("own module", "site/", "all"),
        ("module own", "", "all"),
        ("module modified own", "site/", "all"),
        ("module", "", "ttinv_all"),
        ("module modified wildcard", "site/", "ttinv_all"),
        ("own module chosen", "", "ttinv_all"),
    ],
)
def test_the_outer_workflow_keeps_its_default_target(tmp_path, write, order, prefix, target):
    write("".join(workflow_parts(prefix)[part] for part in order.split()), "Snakefile")
    done = snakemake(tmp_path, "-n")
    rules = set(re.findall(r"^(\w+) +1$", done.stdout, re.MULTILINE))
    assert "ttinv_invert" in rules and rules & {"all", "ttinv_all"} == {target}, done.stdout


def test_a_second_run_of_a_module_is_refused_while_the_first_is_at_work(tmp_path):
    shutil.copytree(case("module"), tmp_path, dirs_exist_ok=True)
    flags = ["--force-use-threads", "--config", f"ttinv_snakefile={SNAKEFILE}"]
    # The last job of the first run starts the second run, so that the two always overlap.
    second = f"{{sys.executable}} -m snakemake --cores 1 {' '.join(flags)} > second.txt 2>&1"
    text = (tmp_path / "Snakefile").read_text().replace('"cp ', f'"! {second}; cp ')
    (tmp_path / "Snakefile").write_text(text + MODIFIED_RULE)
    done = snakemake(tmp_path, *flags)
    assert done.returncode == 0 and (tmp_path / "paper.txt").exists(), done.stdout
    assert "Error: another run of this study" in (tmp_path / "second.txt").read_text()
    assert done.stdout.count("Results: results/m/") == 1


def test_two_modules_cannot_share_a_folder(tmp_path, write):
    first = workflow_parts()["module"]
    second = first.replace("module ttinv", "module other").replace('"step": 1}', '"step": 2}')
    write(first + second.replace("ttinv as ttinv_", "other as other_"), "Snakefile")
    assert "own name or prefix" in snakemake(tmp_path, "-n").stdout


def test_a_cluster_job_accepts_every_study_of_its_own_run(tmp_path, monkeypatch):
    monkeypatch.setenv("TTINV_RUN", "earlier")
    first, second = Guard(tmp_path / "first"), Guard(tmp_path / "second")
    with first.held, second.held:
        first.begin_run()
        second.begin_run()
        first.begin_cluster_job()
        second.begin_cluster_job()


def test_only_commands_that_run_jobs_need_the_lock(tmp_path, write):
    write(json.dumps(crosshole(**QUICK)), "study.yaml")
    study = ["--snakefile", SNAKEFILE, "--configfile", "study.yaml"]
    with locked(tmp_path / "results/study/.state/lock"):
        for flag in ("--no-hooks", "--touch"):
            done = snakemake(tmp_path, *study, flag)
            assert done.returncode and "another run of this study" in done.stdout, flag
        for flag in ("-n", "--lint", "--summary"):
            assert snakemake(tmp_path, *study, flag).returncode == 0, flag


def test_a_run_without_hooks_still_reports_the_runs_that_finished(tmp_path, write):
    write("1 2 oops\n", "bad.csv")
    config = crosshole(runs={"good": {}, "bad": {"data": {"picks": "bad.csv"}}}, **QUICK)
    done = run_study(tmp_path, config, "--no-hooks", check=False)
    assert done.returncode and "Error (bad)" in done.stdout
    assert "1 of 2 runs finished" in (tmp_path / "results/study/report.html").read_text("utf-8")
