import atexit
import gc
import os
import sys
from pathlib import Path

# Planning makes many small objects and frees few, so frequent searches for garbage only cost time.
gc.freeze()
gc.set_threshold(1_000_000)
atexit.register(gc.freeze)

if Path(str(workflow.basedir), "ttinv").is_dir():
    sys.path.insert(0, str(workflow.basedir))

from ttinv import steps
from ttinv.study.snakemake_internals import SnakemakeSession
from ttinv.study.workflow import load_study, with_signature

session = SnakemakeSession(workflow)
study = load_study(session, config)
RESULTS = study.results
LOGS = f"{RESULTS}/.logs"
BENCHMARKS = f"{RESULTS}/.benchmarks"
SHARED = r"\.shared/[0-9a-f]+"  # the key of a job that runs share is a digest

call = study.execution.call  # calls a step in a warm worker


def user_files(rule):
    """Return a function that gives the config's files that a job of `rule` reads, by name.

    The files are ancient, because their contents decide what reruns, through the job's settings.
    They are local, because a module's prefix does not apply to the paths in a config.
    """

    def files(wildcards):
        named = study.user_files(rule, wildcards)
        return {name: [local(ancient(path)) for path in named[name]] for name in named}

    return with_signature(files)


def without_dates_of_links(results):
    """Return the input function `results`, with each rays.nc as an ancient file."""
    return lambda wildcards: [
        ancient(path) if path.endswith("rays.nc") else path for path in results(wildcards)
    ]


def start_unless_exists(path):
    """Return a file that is renewed at each start of Snakemake. If `path` exists, it is ancient.

    Snakemake does not make a missing file for a job whose own outputs exist. With this input, the
    job that makes `path` has a reason of its own to run.
    """
    started = local(f"{study.scratch}/started")
    return ancient(started) if os.path.exists(path) else started


def figures(category, files):
    """Return the outputs of a rule that draws these `files`, marked for Snakemake's own report."""
    labels = {file: {"run": "{key}", "figure": file} for file in files}
    folder = f"{RESULTS}/{{key}}/figures"
    return [report(f"{folder}/{file}", category=category, labels=labels[file]) for file in files]


@with_signature
def start_unless_settings_exist(wildcards):
    return start_unless_exists(f"{study.folder}/.settings/{wildcards.job}-{wildcards.digest}.json")
