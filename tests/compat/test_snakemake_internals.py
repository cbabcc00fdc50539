"""The undocumented parts of Snakemake that ttinv relies on still behave as it expects."""

import json
import re
from importlib.metadata import version

from helpers import ROOT, snakemake

ADAPTER = "ttinv/study/snakemake_internals.py"
OUTER = """
module probe:
    snakefile: "probe.smk"
    prefix: "site"
use rule * from probe as probe_*
rule outer:
    input: "site/old.txt", "site/broken.txt"
"""
PROBE = """
import json
from contextlib import contextmanager
from pathlib import Path
from ttinv.study.snakemake_internals import SnakemakeSession

session = SnakemakeSession(workflow)

@contextmanager
def record(executor):
    try:
        yield
    finally:
        names = ["is_module", "is_main_process", "is_cluster_job", "is_dry_run"]
        seen = {name: getattr(session, name) for name in [*names, "cores", "config_overrides"]}
        seen["config_files"] = [Path(file).name for file in session.config_files]
        seen["start_directory"] = Path(session.start_directory) == Path.cwd()
        seen["with_prefix"] = session.with_prefix("a")
        seen["failed_jobs"] = session.failed_jobs()
        Path("seen.json").write_text(json.dumps(seen | {"executor": executor}))

session.around_execution(record)

rule old:
    output: "old.txt"
    shell: "echo new > {output}"
rule broken:
    output: "broken.txt"
    log: "broken.log"
    shell: "false"
rule all:
    default_target: True
    input: "old.txt"

session.defer_to_outer_target()
"""
FAILED_RUN = {
    "is_module": True,
    "is_main_process": True,
    "is_cluster_job": False,
    "is_dry_run": False,
    "cores": 2,
    "config_overrides": {"bb": 2},
    "config_files": ["a.yaml"],
    "start_directory": True,
    "with_prefix": "site/a",
    "failed_jobs": [[["probe_broken", ["site/broken.txt"], ["site/broken.log"]]]],
    "executor": [True, False, False],
}
TOUCHED = FAILED_RUN | {"failed_jobs": [], "executor": [True, False, True]}


def test_snakemake_still_behaves_as_the_adapter_expects(tmp_path, write):
    write(OUTER, "Snakefile"), write(PROBE, "probe.smk"), write("a: 1", "a.yaml")
    seen = tmp_path / "seen.json"
    advice = f"Snakemake {version('snakemake')} has changed something that {ADAPTER} relies on"
    for flags, expected in ((["--keep-going"], FAILED_RUN), (["probe_all", "--touch"], TOUCHED)):
        seen.unlink(missing_ok=True)
        done = snakemake(tmp_path, *flags, "--configfile", "a.yaml", "--config", "bb=2")
        assert seen.exists(), f"{advice}. Snakemake said:\n{done.stdout}"
        found = json.loads(seen.read_text())
        changed = {name: found[name] for name in expected if found[name] != expected[name]}
        assert not changed, f"{advice}. These values are wrong: {changed}\n{done.stdout}"


def test_no_other_file_uses_the_internals_of_snakemake():
    """`workflow.basedir` is documented, and is needed to find ttinv before it can be imported."""
    use = re.compile(
        r"(?<![\w/])(?<!study\.)_?workflow\.(?!basedir\b)\w|from snakemake\.(?!cli |utils )"
    )
    files = [*ROOT.glob("ttinv/**/*.py"), *ROOT.glob("workflow/**/*.smk")]
    for path in {*files, ROOT / "Snakefile", ROOT / "workflow/Snakefile"} - {ROOT / ADAPTER}:
        found = use.search(path.read_text("utf-8"))
        assert not found, f"{path} uses '{found[0]}'. Move that use into {ADAPTER}."
