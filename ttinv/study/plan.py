"""Turning a study's runs into jobs. Imports stay light, as every start of Snakemake plans."""

import functools
import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ttinv.config.loading import checksum, file_name
from ttinv.config.runs import Run, study_folder
from ttinv.config.schema import Config
from ttinv.config.validation import settled
from ttinv.errors import DownloadError, InputError, RecordsError
from ttinv.plots.names import FIGURES, appraisal_figures
from ttinv.study.encoding import require_encodable
from ttinv.study.facts import Size, SurveyFacts, facts_of, planning_settings
from ttinv.study.jobs import Job, digest_of
from ttinv.study.record_jobs import PickingJobs, add_picking, folders_of_picks
from ttinv.study.resources import Needs, needs_of, wants_diagnosis
from ttinv.units import Units

_MANY_INVERSIONS = 20  # for more, drawing every figure would take longer than all other work


@dataclass(frozen=True)
class Entry:
    """One inversion, which is a run or one period of a run, and one row of the summary.

    `run` is its folder, and `keys` holds its label, swept values and period. If its picks or mesh
    are at fault, `error` has the message and `size` is None. `jobs` lists its jobs in order.
    """

    run: str
    keys: dict[str, Any]
    config: Config
    size: Size | None = None
    error: str = ""
    jobs: list[Job] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """All jobs of a study, whose results go to `folder`.

    `jobs` and `needs` are indexed by (rule, key), and a job without an estimate has minimal needs.
    `unfetched` names the runs whose jobs were guessed, because their picks are not downloaded yet.
    `pickings` holds the jobs that pick the records of each run that has any, and `problems` the
    errors of the records that cannot be used.
    """

    folder: str
    unfetched: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    jobs: dict[tuple[str, str], Job] = field(default_factory=dict)
    needs: dict[tuple[str, str], Needs] = field(default_factory=lambda: defaultdict(Needs))
    pickings: dict[str, PickingJobs] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def add(
        self,
        rule: str,
        key: str,
        depends_on: Any,
        inputs: dict[str, Any],
        outputs: dict[str, str],
        **settings: Any,
    ) -> Job:
        """Add a job and return it, or return the existing job with the same `rule` and `key`.

        `depends_on` is JSON data that goes into the job's digest, so that the job reruns when it
        changes. The paths in `outputs` are relative to the study's folder.
        """
        paths = {name: f"{self.folder}/{path}" for name, path in outputs.items()}
        digest = digest_of(rule, key, depends_on)
        job = Job(self.folder, rule, key, digest, inputs, paths, settings)
        return self.jobs.setdefault((rule, key), job)

    @property
    def report(self) -> Job:
        """Return the study's last job, which writes the report."""
        return self.jobs["write_report", "study"]


def make_plan(
    runs: list[Run], cached: bool = True, fetch: bool = True, place: Callable[[str], str] = str
) -> Plan:
    """Return the plan of all jobs of a study's `runs`.

    A run whose picks or mesh are at fault gets an entry with an error. A bad setting, a missing
    file or a fault in every run raises `InputError`. `cached` and `fetch` are as for `facts_of`.
    `place` maps the folder of the results to its real path, as a Snakemake module's prefix does.
    """
    plan = Plan(place(f"results/{study_folder(runs[0].config.name)}/").rstrip("/"))
    checksum_once = functools.cache(checksum)
    facts_once = functools.cache(functools.partial(_facts_or_error, cached=cached, fetch=fetch))
    picking_folders = folders_of_picks(runs)
    for run in runs:
        files = run.config.all_files()
        for path in (f"{plan.folder}/{run.name}", *files):
            if isinstance(path, str):
                require_encodable(path)
        try:
            checksums = {file_name(file): checksum_once(file) for file in files}
            facts = facts_once(json.dumps([planning_settings(run.config), checksums]))
            if (folder := picking_folders.get(run.name)) is not None:
                plan.pickings[run.name] = add_picking(plan, run.config, checksums, folder)
            _add_run(plan, run, facts, checksums)
        except InputError as error:
            where = f"run {run.name}: " if len(runs) > 1 else ""
            raise InputError(f"{where}{error}") from None
    if all(entry.error for entry in plan.entries) and not plan.pickings:
        raise InputError(plan.entries[0].error)
    many = len(plan.entries) > _MANY_INVERSIONS
    for entry in plan.entries:
        if entry.size:
            entry.jobs.extend(_add_figures(plan, entry.config, entry.jobs, many))
            needs = needs_of(entry.config, entry.size)
            for job in entry.jobs:
                kind = "drawing" if job.rule.startswith("plot_") else job.rule
                plan.needs.setdefault((job.rule, job.key), needs[kind])
    _add_report(plan, runs[0].config)
    return plan


def _facts_or_error(arguments: str, cached: bool, fetch: bool) -> SurveyFacts | str | None:
    """Return the result of `facts_of`, or the error message if the run's input is at fault.

    `arguments` is the JSON text of [settings, checksums], as text can be the key of a cache. A
    failed download, or a folder of unusable records, is raised, because it must
    stop the whole study.
    """
    settings, checksums = json.loads(arguments)
    try:
        return facts_of(settings, checksums, cached, fetch)
    except (DownloadError, RecordsError):
        raise
    except InputError as error:
        return str(error)


def _add_run(
    plan: Plan, run: Run, facts: SurveyFacts | str | None, checksums: dict[str, str]
) -> None:
    """Add to `plan` an entry for each period of `run`, with the jobs that compute its results.

    If `facts` is an error message, the run gets one job, which fails with that message. If it is
    None, the picks are not downloaded yet, and the jobs of one tiny inversion stand in for the run.
    """
    keys = {"label": run.label} | run.swept
    config = run.config
    if isinstance(facts, str):
        outputs = {"model": f"{run.name}/model.nc", "rays": f"{run.name}/rays.nc"}
        failing = plan.add("invert", run.name, facts, {}, outputs, error=facts)
        plan.entries.append(Entry(run.name, keys, config, error=facts, jobs=[failing]))
        return
    if facts is None:
        plan.unfetched.append(run.name)
        sizes = [Size(None, 1, 1, 1, digest_of(checksums), [], [])]
    else:
        sizes = facts.sizes
        plan.problems.extend(each for each in facts.problems if each not in plan.problems)
        units = Units(facts.length, facts.time)
        config = settled(config, units, facts.coordinates, facts.rays, facts.errors_known)
    several_periods = facts is not None and facts.several_periods
    for size in sizes:
        name = f"{run.name}/period-{size.period:.10g}" if several_periods else run.name
        period = {"period": size.period} if several_periods else {}
        entry = Entry(name, keys | period, config.at_period(size.period), size)
        entry.jobs.extend(_add_inversion(plan, entry, run.config, checksums))
        plan.entries.append(entry)
    if several_periods:
        _add_gathering(plan, run.name, config, checksums, plan.entries[-len(sizes) :])


def _add_report(plan: Plan, config: Config) -> None:
    """Add the last job to `plan`, which writes report.html, summary.csv and runs.json.

    Its settings describe the other jobs, so that it can read their receipts. `config` gives the
    report's heading and the style of its figures.
    """

    def described(jobs: list[Job]) -> list[dict[str, Any]]:
        """Return the fields of each job as JSON data, without its settings."""
        return [vars(job) | {"settings": {}} for job in jobs]

    jobs = list(plan.jobs.values())
    rows = [
        {"run": entry.run, "keys": entry.keys, "jobs": described(entry.jobs)}
        | {"figures": entry.config.figures.model_dump(mode="json", exclude_defaults=True)}
        for entry in plan.entries
    ]
    gathered = described([job for job in jobs if job.rule in ("gather_periods", "plot_periods")])
    final = [job for job in jobs if not job.key.startswith(".shared") and job.rule != "probe"]
    final += [job for job in jobs if job.rule == "check_records"]
    inputs = {"results": [path for job in final for path in job.outputs.values()]}
    outputs = {"report": "report.html", "summary": "summary.csv", "manifest": "runs.json"}
    settings = {"figures": config.plain()["figures"], "rows": rows, "gathered": gathered}
    settings["pickings"] = {run: described(list(each)) for run, each in plan.pickings.items()}
    settings["records"] = described([job for job in jobs if job.rule == "pick_record"])
    settings["heading"] = {"title": config.name} | config.plain()["report"]
    plan.add("write_report", "study", settings, inputs, outputs, **settings)


def _add_figures(plan: Plan, config: Config, upstream: list[Job], many: bool) -> list[Job]:
    """Add to `plan`, and return, the jobs that draw the results of the `upstream` jobs.

    There is one job for each kind of figure, and the model's figure also waits for the appraisal.
    `many` says that the study is large, so that `figures.draw: auto` leaves out the figures of the
    fit and the resolution maps.
    """
    style = config.figures
    settings = style.model_dump(mode="json", exclude_none=True)
    formats = dict.fromkeys(["png", *style.format])
    by_rule = {job.rule: job for job in upstream}
    kinds = {
        "model": (["invert", "appraise"], FIGURES["model"]),
        "fit": (["invert"], FIGURES["fit"]),
        "resolution": (["appraise"], appraisal_figures(config.appraisal)),
        "diagnosis": (["diagnose"], FIGURES["diagnosis"]),
        "periods": (["gather_periods"], FIGURES["periods"]),
    }
    jobs = []
    for kind, (rules, names) in kinds.items():
        if style.draw == "model" or (many and style.draw == "auto"):
            names = [name for name in names if name not in (*FIGURES["fit"], "resolution")]
        if rules[0] not in by_rule or not names:
            continue
        sources = [by_rule[rule] for rule in rules if rule in by_rule]
        key = sources[0].key
        files = [f"{name}.{extension}" for name in names for extension in formats]
        depends_on = [[job.digest for job in sources], files, settings]
        inputs = {name: path for job in sources for name, path in job.outputs.items()}
        outputs = {file: f"{key}/figures/{file}" for file in files}
        jobs.append(plan.add(f"plot_{kind}", key, depends_on, inputs, outputs, figures=settings))
    return jobs


def _add_inversion(plan: Plan, entry: Entry, given: Config, checksums: dict[str, str]) -> list[Job]:
    """Add to `plan` the jobs that read, trace, invert and appraise `entry`. Return them in order.

    `given` is the run's config as the user wrote it, and `checksums` are those of its input files.
    The jobs that read picks and trace fixed rays are keyed by a hash of what they depend on, so
    that runs with the same picks or geometry share them.
    """
    assert entry.size is not None
    run = entry.run
    add = functools.partial(plan.add, checksums=checksums)
    planning = planning_settings(given)
    reading = {section: planning[section] for section in ("units", "data", "seed")}
    reading["data"].pop("periods", None)
    sections: tuple[str, ...] = ("data.",)
    if given.data.synthetic:  # whose times depend on the boundaries
        sections += ("mesh.",)
        boundaries = ("topography", "outline", "seabed")
        reading["mesh"] = {key: planning["mesh"].get(key) for key in boundaries}
        reading["model"] = {"water": given.model.water}
        reading["rays"] = {"kind": "bent" if given.rays.kind == "bent" else "auto"}
    data_files = [files for key, files in given.files().items() if key.startswith(sections)]
    data_checksums = [checksums[file_name(file)] for files in data_files for file in files]
    key = f".shared/{digest_of(reading, data_checksums)}"
    picked = plan.pickings[run].files if run in plan.pickings else {}
    jobs = [add("read_picks", key, None, picked, {"picks": f"{key}/picks.nc"}, config=reading)]
    if entry.config.rays.kind != "bent":
        # This job reads the picks itself, so that G does not depend on the first run's picks.nc.
        key = f".shared/{digest_of(entry.size.geometry)}"
        outputs = {"matrix": f"{key}/matrix.nc"}
        tracing = planning_settings(given.at_period(entry.size.period))
        jobs.append(add("trace_rays", key, None, picked, outputs, config=tracing))
    inputs = {name: path for job in jobs for name, path in job.outputs.items()}
    outputs = {"model": f"{run}/model.nc", "rays": f"{run}/rays.nc"}
    settings = entry.config.of_model()
    model = add("invert", run, [settings, checksums], inputs, outputs, config=settings)
    jobs += [model, *_add_appraisal(plan, model, entry.config)]
    if wants_diagnosis(entry.config, entry.size):
        outputs = {"diagnosis": f"{run}/diagnosis.nc"}
        jobs.append(plan.add("diagnose", run, model.digest, model.outputs, outputs))
    return jobs


def _add_appraisal(plan: Plan, model: Job, config: Config) -> list[Job]:
    """Add to `plan`, and return, the jobs that appraise the result of the invert job `model`.

    If `appraisal.jobs` is above 1, that many probe jobs share the work, and the appraise job adds
    up their sums.
    """
    if config.appraisal.resolution == "none":
        return []
    appraisal = config.plain()["appraisal"]
    depends_on = [model.digest, appraisal]
    add = functools.partial(plan.add, appraisal=appraisal)
    probes = []
    for part in range(config.appraisal.jobs if config.appraisal.jobs > 1 else 0):
        key = f"{model.key}/part-{part}"
        outputs = {"sums": f".state/{key}/sums.npz"}
        probes.append(add("probe", key, depends_on, model.outputs, outputs, part=part))
    inputs = model.outputs | {"parts": [probe.outputs["sums"] for probe in probes]}
    outputs = {"resolution": f"{model.key}/resolution.nc"}
    return [*probes, add("appraise", model.key, depends_on, inputs, outputs)]


def _add_gathering(
    plan: Plan, run: str, config: Config, checksums: dict[str, str], entries: list[Entry]
) -> None:
    """Add to `plan` the jobs that stack the periods of `run` into periods.nc and draw that file.

    `entries` are the run's inversions, one per period.
    """
    sources = [job for entry in entries for job in entry.jobs if job.rule in ("invert", "appraise")]
    gathering = plan.add(
        "gather_periods",
        run,
        [job.digest for job in sources],
        {"results": [path for job in sources for path in job.outputs.values()]},
        {"periods": f"{run}/periods.nc"},
        config=config.of_model() | {"appraisal": config.plain()["appraisal"]},
        checksums=checksums,
        runs=[entry.run for entry in entries],
        appraised=config.appraisal.resolution != "none",
    )
    _add_figures(plan, config, [gathering], many=False)
