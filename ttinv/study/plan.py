"""The jobs of a whole study: those of its runs, and the report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from ttinv.base.digests import digest_of
from ttinv.base.errors import InputError
from ttinv.config.runs import Run, short_names, study_folder
from ttinv.plots.names import MOST_COMPARED
from ttinv.study.facts import Reader
from ttinv.study.jobs import SHARED, Job
from ttinv.study.record_jobs import folders_of_picks
from ttinv.study.resources import Needs
from ttinv.study.run_plan import MANY_INVERSIONS, Entry, Planner, RunPlan, is_optional_figure

_COMPARED = "invert", "appraise"
_REPORT_FILES = {
    "report": "report.html",
    "summary": "summary.csv",
    "manifest": "runs.json",
    "closing": ".state/closing.txt",
}


@dataclass(frozen=True)
class Plan:
    """The plan of each run of a study by the run's name, and the `planner` that made those."""

    planner: Planner
    runs: dict[str, RunPlan]

    @property
    def folder(self) -> str:
        return self.planner.folder

    @cached_property
    def entries(self) -> list[Entry]:
        return [entry for run in self.runs.values() for entry in run.entries]

    @property
    def problems(self) -> list[str]:
        """The errors of the field records that cannot be used."""
        return list(dict.fromkeys(each for run in self.runs.values() for each in run.problems))

    @cached_property
    def jobs(self) -> dict[tuple[str, str], Job]:
        """All jobs by rule and key, in an order in which they can run.

        Runs that share G can each build it from their own files. The first of them does, unless
        another has done so already.
        """
        jobs: dict[tuple[str, str], Job] = {}
        for run in self.runs.values():
            for job in self.wanted_jobs(run):
                first = jobs.setdefault((job.rule, job.key), job)
                if job.digest != first.digest and job.has_settings():
                    jobs[job.rule, job.key] = job
        if self.planner.comparison_files:
            jobs["plot_runs", ""] = self._comparison()
        return jobs | {("write_report", ""): self.report}

    def _comparison(self) -> Job:
        """Return the job that draws some evenly chosen inversions side by side."""
        entries = [entry for entry in self.entries if not entry.error] or self.entries
        step = max((len(entries) - 1) / (MOST_COMPARED - 1), 1)
        entries = [entries[round(step * at)] for at in range(min(len(entries), MOST_COMPARED))]
        settings = {
            "figures": entries[0].config.figures.model_dump(mode="json", exclude_none=True),
            "names": short_names([entry.keys for entry in entries]),
        }
        sources = [job for each in entries for job in each.jobs if job.rule in _COMPARED]
        outputs = {name: name for name in self.planner.comparison_files}
        return self.planner.after(sources, "plot_runs", "", outputs, settings, Needs())

    @cached_property
    def report(self) -> Job:
        """The study's last job, which writes report.html, summary.csv and runs.json."""
        config = self.entries[0].config.plain()
        rows = [
            {
                "run": entry.run,
                "keys": entry.keys,
                "figures": entry.config.figures.model_dump(mode="json", exclude_defaults=True),
            }
            for entry in self.entries
        ]
        pickings = {
            name: {kind: f"{self.folder}/{path}" for kind, path in run.picked.items()}
            for name, run in self.runs.items()
            if run.picking
        }
        study = {"folder": self.folder, "runs": rows, "pickings": pickings}
        settings = {key: config[key] for key in ("name", "report", "figures")} | {"study": study}
        sources = [job for run in self.runs.values() for job in self._reported_jobs(run)]
        digest = digest_of(settings, [job.digest for job in sources])
        inputs = {"results": self.results(self.runs)}
        return Job(self.folder, "write_report", "", digest, _REPORT_FILES, inputs, {}, settings)

    def wanted_jobs(self, run: RunPlan) -> list[Job]:
        """Return the jobs of `run`, without those for optional figures if the study is large."""
        if len(self.entries) <= MANY_INVERSIONS or run.entries[0].config.figures.draw != "auto":
            return run.jobs
        return [job for job in run.jobs if not _draws_optional_figures(job)]

    def results(self, names: Iterable[str]) -> list[str]:
        """Return the files that the report needs from the runs with these `names`."""
        jobs = (job for name in names for job in self._reported_jobs(self.runs[name]))
        return list(dict.fromkeys(path for job in jobs for path in job.outputs.values()))

    def with_runs(self, runs: Iterable[Run]) -> Self:
        """Return the plan with these `runs` planned again, because their files have changed."""
        planner = replace(self.planner, reader=self.planner.reader.renewed())
        return type(self)(planner, self.runs | {run.name: planner.plan(run) for run in runs})

    def require_valid(self, names: Iterable[str]) -> None:
        """Raise `InputError` if one of the runs with these `names` must stop the whole study."""
        for name in names:
            if self.runs[name].stops_study:
                where = f"run {name}: " if len(self.runs) > 1 else ""
                raise InputError(where + self.runs[name].entries[0].error)

    def require_some_result(self) -> None:
        """Raise `InputError` if the picks of every run are at fault."""
        has_records = any(run.picking for run in self.runs.values())
        if all(entry.error for entry in self.entries) and not has_records:
            raise InputError(self.entries[0].error)

    def _reported_jobs(self, run: RunPlan) -> list[Job]:
        return [
            job
            for job in self.wanted_jobs(run)
            if job.rule in ("combine_picks", "check_records")
            or not (job.key.startswith(SHARED) or job.rule in ("probe", "refuse"))
        ]


def make_plan(
    runs: list[Run], cached: bool = True, fetch: bool = True, place: Callable[[str], str] = str
) -> Plan:
    """Return the plan of a study's `runs`, for their files as they are now.

    A mistake is recorded in the plan, and not raised. `cached` and `fetch` are as for `Reader`.
    `place` maps the folder of the results to its real path, as a Snakemake module's prefix does.
    """
    folder = place(f"results/{study_folder(runs[0].config.name)}/").rstrip("/")
    many = len(runs) > MANY_INVERSIONS
    style = runs[0].config.figures
    compares = len(runs) > 1 and (runs[0].swept or style.draw == "all")
    files = tuple(f"runs.{kind}" for kind in style.file_types if compares)
    planner = Planner(folder, Reader(cached, fetch), folders_of_picks(runs), many, files)
    return Plan(planner, {run.name: planner.plan(run) for run in runs})


def _draws_optional_figures(job: Job) -> bool:
    names = (Path(name).stem for name in job.outputs)
    return job.rule.startswith("plot_") and all(map(is_optional_figure, names))
