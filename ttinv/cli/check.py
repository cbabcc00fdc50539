"""`ttinv check`: what was read, and what a run will need."""

from pathlib import Path

from ttinv.config.loading import load_runs
from ttinv.errors import first_few
from ttinv.study.memory import Shortage, shortages
from ttinv.study.plan import Entry, Plan, make_plan


def check(config: Path, plot: Path | None) -> int:
    plan = make_plan(load_runs(config), cached=False)
    alike: dict[str, list[Entry]] = {}
    for entry in plan.entries:
        alike.setdefault(entry.error or repr(entry.size), []).append(entry)
    too_large = shortages(plan, plan.jobs.values())
    said = False
    for entries in alike.values():
        print(f"Run{'s' * (len(entries) > 1)} {first_few(entry.run for entry in entries)}")
        lines = _lines(plan, entries)
        runs = {entry.run for entry in entries}
        lines += [f"Warning: {each.message}" for each in too_large if each.run in runs][:1]
        if "period" in entries[0].keys:  # only the first period is told in full
            lines = (
                [line for line in lines if line.startswith("Warning") or "picks read" in line]
                if said
                else lines
            )
            said = True
        print("\n".join(f"  {line}" for line in lines))
    if plot:
        from ttinv.pipeline.setup import read_survey
        from ttinv.plots.fit import picks_figure
        from ttinv.plots.results import save_figure

        save_figure(
            picks_figure(read_survey(next(entry.config for entry in plan.entries if entry.size))),
            plot,
        )
    print(_conclusion(config, plan, too_large))
    return int(any(entry.error for entry in plan.entries))


def _conclusion(config: Path, plan: Plan, too_large: list[Shortage]) -> str:
    count = f"{len(plan.entries):,} run{'s' * (len(plan.entries) > 1)}"
    if failing := sum(bool(entry.error) for entry in plan.entries):
        return f"{failing:,} of {count} will fail."
    if not too_large:
        return f"{config} is valid: {count}, into {plan.folder}/."
    if too_large[0].certain:
        return f"{config} is too large for this machine's memory, so it can only run elsewhere."
    return f"{config} has no mistakes, but it may be too large for this machine's memory."


def _lines(plan: Plan, entries: list[Entry]) -> list[str]:
    if (size := entries[0].size) is None:
        return [f"Error: {entries[0].error}"]
    needs = [
        plan.needs[key]
        for entry in entries
        for rule in ("invert", "appraise", "diagnose")
        if (key := (rule, entry.run)) in plan.needs
    ]
    expected = (
        f"Expected size: {size.cells:,} cells, G with about {size.entries:,} entries "
        f"({12 * size.entries / 1e6:,.1f} MB). "
        f"Memory: up to {max(each.megabytes() for each in needs) / 1e3:.1f} GB a job."
    )
    return [*size.remarks, expected, *(f"Warning: {warning}" for warning in size.warnings)]
