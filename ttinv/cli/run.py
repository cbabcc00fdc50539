"""`ttinv run`, which runs the bundled Snakemake workflow in any folder."""

import gc
import logging
import os
import re
import sys
import threading
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from ttinv.base.errors import InputError
from ttinv.study.calling import JobFailedError
from ttinv.study.snakemake_internals import time_jobs_only
from ttinv.study.workers import WORKERS

_SNAKEMAKE_LOGGER = "snakemake.logging"


class _ConciseOutput(logging.Filter):
    """Keeps Snakemake's messages off the terminal, except errors that ttinv does not report itself.

    Snakemake's own log file still gets every message.
    """

    def __init__(self) -> None:
        super().__init__()
        self.has_jobs = False
        self._job_has_failed = False

    def filter(self, record: logging.LogRecord) -> bool:
        """Note what a record means for the study, and let it pass on to Snakemake's handlers.

        Snakemake creates its handlers late, so their filter is put on them from here.
        """
        from snakemake_interface_logger_plugins.common import LogEvent

        self.has_jobs |= getattr(record, "event", None) == LogEvent.JOB_STARTED
        self._job_has_failed |= JobFailedError.__name__ in record.getMessage()
        for handler in logging.getLogger(_SNAKEMAKE_LOGGER).handlers:
            if not isinstance(handler, logging.FileHandler):
                handler.addFilter(self._is_shown)
        return True

    def _is_shown(self, record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR and not self._job_has_failed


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


def _check(study: dict[str, Any], origin: str) -> None:
    """Refuse a bad setting or a missing file now, with a plainer message than Snakemake's.

    Only a file among the results can be made by one of ttinv's own rules.
    """
    from ttinv.config.inputs import possible_outputs
    from ttinv.config.loading import checksums
    from ttinv.config.runs import expand

    for run in (runs := expand(study, origin)):
        paths = map(Path, possible_outputs(run.config))
        if not all(os.path.exists(path) or path.is_relative_to("results") for path in paths):  # noqa: PTH110
            try:
                checksums(run.config)
            except InputError as error:
                raise InputError(f"run {run.name}: " * (len(runs) > 1) + str(error)) from None


def snakemake_flags(config: Path, flags: list[str], concise: bool) -> list[str]:
    """Return Snakemake's whole command line for the study in `config` and the user's `flags`.

    The study is merged with any further `--configfile`, and Snakemake gets a copy, so that editing
    the config does not disturb a running study. `--profile slurm` means the bundled profile, unless
    there is a local one. Unless the flags say otherwise, all cores are used and Snakemake's output
    is reduced. `concise` says that the caller hides Snakemake's messages itself.
    """
    from ttinv.base.digests import digest_of
    from ttinv.base.files import write_text
    from ttinv.config.yaml_text import dump_yaml, read_yaml
    from ttinv.study.facts import SCRATCH
    from ttinv.study.settings import bundled, layered_config

    flags, extra_configs = _split_config_files(flags)
    study = layered_config([config, *extra_configs], {})
    if not _has_flag(r"-C$|--config$", flags):
        _check(study, f"{config}: ")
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
                added.append(value)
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
    output = _ConciseOutput()
    if concise:
        WORKERS.warm_up("compute")  # the worker does its imports while Snakemake does its own
        logging.getLogger(_SNAKEMAKE_LOGGER).addFilter(output)
    try:
        status = _snakemake(config, flags, concise)
    finally:
        WORKERS.close()
    if concise and not status and not output.has_jobs:
        print("Nothing to be done: all results are up to date.", file=sys.stderr)
    return status


def _snakemake(config: Path, flags: list[str], concise: bool) -> int:
    """Call Snakemake's command in this process, and return its exit status."""
    gc.disable()  # imports are quicker without garbage collection
    flags = snakemake_flags(config, flags, concise)
    from snakemake.cli import main

    if concise:  # so the jobs run here, and all are ttinv's own
        time_jobs_only()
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
