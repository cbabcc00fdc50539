"""`ttinv check`, which says what was read and what a run will need."""

from pathlib import Path

from ttinv.base.errors import first_few
from ttinv.config.loading import load_runs
from ttinv.study.memory import Shortage, shortages
from ttinv.study.plan import Plan, make_plan
from ttinv.study.resources import ENTRY_BYTES
from ttinv.study.run_plan import Entry


def check(config: Path, plot: Path | None) -> int:
    """Validate the study in `config`, and print what was read and what each run will need.

    Runs with the same picks and mesh are described together. If `plot` is given, the picks of the
    first readable run are drawn to that file. Return 1 if any run will fail, and otherwise 0.
    """
    plan = make_plan(load_runs(config), cached=False)
    plan.require_valid(plan.runs)
    plan.require_some_result()
    groups: dict[str, list[Entry]] = {}
    for entry in plan.entries:
        groups.setdefault(entry.error or repr(entry.size), []).append(entry)
    too_large = shortages(plan, plan.jobs.values())
    period_described = False
    for entries in groups.values():
        runs = dict.fromkeys(entry.run for entry in entries)
        print(f"{'Runs' if len(runs) > 1 else 'Run'} {first_few(runs)}")
        lines = _describe(entries)
        if worst := next((shortage for shortage in too_large if shortage.run in runs), None):
            lines.append(f"Warning: {worst.message}")
        if "period" in entries[0].keys:
            if period_described:  # only the first period is described in full
                lines = [
                    line for line in lines if line.startswith("Warning") or "picks read" in line
                ]
            period_described = True
        print("\n".join(f"  {line}" for line in lines))
    for text in _about_crossings([entries[0] for entries in groups.values()]):
        print(f"Warning: {text}")
    print("".join(f"Error: {problem}\n" for problem in plan.problems), end="")
    if plot:
        from ttinv.pipeline.setup import read_survey
        from ttinv.plots.fit import picks_figure
        from ttinv.plots.results import save_figure

        readable = next(entry for entry in plan.entries if entry.size)
        save_figure(picks_figure(read_survey(readable.config), readable.config.figures), plot)
    print(_conclusion(config, plan, too_large))
    return int(any(entry.error for entry in plan.entries) or bool(plan.problems))


def _about_crossings(entries: list[Entry]) -> list[str]:
    """Return the warnings on the heights at which the lines of the `entries` cross."""
    grounds = {each.run: each.size.ground for each in entries if each.size and each.size.ground}
    if len(grounds) < 2:
        return []
    import numpy as np

    from ttinv.io.crossings import datum_warnings

    return list(datum_warnings({run: np.array(points) for run, points in grounds.items()}))


def _conclusion(config: Path, plan: Plan, too_large: list[Shortage]) -> str:
    """Return the last line of `ttinv check`: whether the study will fail, fit or be too large.

    `config` is the study's file, and `too_large` lists the shortages of memory, with the worst
    first.
    """
    count = f"{len(plan.entries):,} runs" if len(plan.entries) > 1 else "1 run"
    if failing := sum(bool(entry.error) for entry in plan.entries):
        return f"{failing:,} of {count} will fail."
    if plan.problems:
        return "A run will leave those records out, and end with their errors."
    if not too_large:
        return f"{config} is valid: {count}, into {plan.folder}/."
    if too_large[0].certain:
        return f"{config} is too large for this machine's memory, so it can only run elsewhere."
    return f"{config} has no mistakes, but it may be too large for this machine's memory."


def _describe(entries: list[Entry]) -> list[str]:
    """Return lines on the picks, mesh and memory that `entries` share, or their common error."""
    if (size := entries[0].size) is None:
        return [f"Error: {entries[0].error}"]
    megabytes = max(job.needs.megabytes() for entry in entries for job in entry.jobs)
    expected = (
        f"Expected size: {size.cells:,} cells, G with about {size.entries:,} entries "
        f"({ENTRY_BYTES * size.entries / 1e6:,.1f} MB). "
        f"Memory: up to {megabytes / 1e3:.1f} GB a job."
    )
    warnings = list(size.warnings)
    for config in (entry.config for entry in entries):
        if size.velocity:
            unit = f"{config.units.length}/{config.units.time}"
            warnings += config.figures.range_warnings(size.velocity, unit)
    return [*size.remarks, expected, *(f"Warning: {text}" for text in dict.fromkeys(warnings))]
