"""`ttinv run`, which runs the bundled Snakemake workflow in any folder."""

import gc
import logging
import re
import sys
import threading
from itertools import pairwise, takewhile
from pathlib import Path

from ttinv.study.workers import WORKERS

# Snakemake's messages about a failed job. They are hidden, as ttinv prints the error at the end.
_JOB_FAILURE = re.compile(
    r"JobFailedError|^Error in (rule|group)|Exiting because a job"
    r"|At least one job did not|^Complete log"
)


def _worth_showing(record: logging.LogRecord) -> bool:
    """Return whether one of Snakemake's log records should appear in the terminal.

    Only "Nothing to be done" does, and errors other than the failure of a job.
    """
    message = record.getMessage()
    failure = record.levelno >= logging.ERROR and not _JOB_FAILURE.search(message)
    return failure or message.startswith("Nothing to be done")


def _quieten_terminal(_: logging.LogRecord) -> bool:
    """Put the filter `_worth_showing` on Snakemake's terminal handlers, but not on its log file.

    This function is itself installed as a log filter, because Snakemake creates its handlers later.
    It lets every record pass.
    """
    for handler in logging.getLogger("snakemake.logging").handlers:
        if not isinstance(handler, logging.FileHandler):
            handler.addFilter(_worth_showing)
    return True


def _split_config_files(flags: list[str]) -> tuple[list[str], list[str]]:
    """Return `flags` without any `--configfile` options, and the files that those options name.

    Passed on to Snakemake, those files would replace the study's own config.
    """
    others: list[str] = []
    files: list[str] = []
    while flags:
        flag, *flags = flags
        if flag in ("--configfile", "--configfiles"):
            named = list(takewhile(lambda word: not word.startswith("-"), flags))
            files += named
            flags = flags[len(named) :]
        else:
            others.append(flag)
    return others, files


def _has_flag(pattern: str, flags: list[str]) -> bool:
    """Return whether the regular expression `pattern` matches the start of any of `flags`."""
    return any(re.match(pattern, flag) for flag in flags)


def snakemake_flags(config: Path, flags: list[str], concise: bool) -> list[str]:
    """Return Snakemake's whole command line for the study in `config` and the user's `flags`.

    The study is merged with any further `--configfile`, and Snakemake gets a copy, so that editing
    the config does not disturb a running study. `--profile slurm` means the bundled profile, unless
    there is a local one. Unless the flags say otherwise, all cores are used and Snakemake's output
    is reduced. `concise` says that the caller hides Snakemake's messages itself.
    """
    from ttinv.config.yaml_text import dump_yaml, read_yaml
    from ttinv.files import write_text
    from ttinv.study.jobs import SCRATCH, digest_of
    from ttinv.study.settings import bundled, layered_config

    flags, extra_configs = _split_config_files(flags)
    study = layered_config([config, *extra_configs], {})
    if not _has_flag(r"-C$|--config$", flags):
        from ttinv.config.runs import expand

        expand(study, f"{config}: ")  # validate now, so that a message names the user's file
    text = dump_yaml(study)
    write_text(copy := SCRATCH / "configs" / f"{digest_of(text)}.yaml", text)
    for index, pair in enumerate(pairwise(flags)):
        if pair == ("--profile", "slurm") and not any(Path("slurm").glob("config*.yaml")):
            flags[index + 1] = str(bundled("workflow/profiles/slurm"))
    added = ["--configfile", str(copy.resolve())]
    profile = bundled("workflow/profiles/default")
    if concise:  # pass the profile as flags, because Snakemake announces a profile
        added += ["--workflow-profile", "none"]
        for key, value in read_yaml(profile / "config.yaml").items():
            added.append(f"--{key}")
            if value is not True:
                added += value if isinstance(value, list) else [value]
    elif not _has_flag(r"--workflow-profile", flags):  # or any folder named default would be used
        added += ["--workflow-profile", str(profile)]
    if not _has_flag(r"-[a-z]*[cj](\d*|all)$|--(cores|jobs|profile|executor)\b", flags):
        added += ["--cores", "all"]
    if not (concise or _has_flag(r"-[a-z]*[nqp][a-z]*$|--(dry-?run|quiet|verbose)", flags)):
        added += ["--quiet", "rules", "host"]
    return [*added, "--snakefile", str(bundled("workflow/Snakefile")), *flags]


def run(config: Path, flags: list[str]) -> int:
    """Run the study in `config` with Snakemake, in this process, and return the exit status.

    `flags` are passed on to Snakemake. If they give nothing but cores and config files, the output
    is concise: Snakemake's own messages are kept off the terminal.
    """
    flags = [
        part
        for flag in flags
        for part in (flag.split("=", 1) if re.match(r"--(profile|configfiles?)=", flag) else [flag])
    ]
    concise = not _has_flag(r"(?!--cores|-c|\d+$|all$)", _split_config_files(flags)[0])
    if concise:
        WORKERS.warm_up("compute")  # the worker does its imports while Snakemake does its own
        logging.getLogger("snakemake.logging").addFilter(_quieten_terminal)
    gc.disable()  # imports are quicker without garbage collection
    flags = snakemake_flags(config, flags, concise)
    from snakemake.cli import main

    gc.freeze()
    gc.enable()
    sys.argv[1:] = flags
    try:
        main(flags)
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        return int(bool(end.code))
    finally:  # Python would wait a second for the scheduler's timers, which have nothing left to do
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
    return 0
