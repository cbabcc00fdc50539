"""From a study's config to its jobs. Nothing heavy is imported, as every Snakemake start plans."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ttinv.config.loading import checksum, file_name
from ttinv.config.runs import Run, study_folder
from ttinv.config.schema import Config
from ttinv.config.validation import settled
from ttinv.errors import DownloadError, InputError
from ttinv.plots.names import FIGURES, appraisal_figures
from ttinv.study.encoding import require_encodable
from ttinv.study.facts import Facts, Size, facts_of, reduced
from ttinv.study.jobs import Job, digest_of
from ttinv.study.resources import Needs, needs_of, wants_diagnosis
from ttinv.units import Units

_MANY_INVERSIONS = 20  # beyond which drawing every figure would take longer than all else


@dataclass(frozen=True)
class Entry:
    """One inversion: a row of the summary. `error` is set if its picks or mesh are at fault."""

    run: str
    keys: dict[str, Any]
    config: Config
    size: Size | None = None
    error: str = ""


@dataclass(frozen=True)
class Plan:
    """`folder` is that of the results. `unfetched` says that a download's contents were guessed."""

    folder: str
    unfetched: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    jobs: dict[tuple[str, str], Job] = field(default_factory=dict)
    needs: dict[tuple[str, str], Needs] = field(default_factory=dict)

    def add(
        self,
        rule: str,
        key: str,
        depends: Any,
        inputs: dict[str, Any],
        outputs: dict[str, str],
        needs: Needs | None = None,
        **settings: Any,
    ) -> Job:
        """The job, which is added unless an earlier run shares it."""
        paths = {name: f"{self.folder}/{path}" for name, path in outputs.items()}
        self.needs.setdefault((rule, key), needs or Needs())
        return self.jobs.setdefault(
            (rule, key),
            Job(self.folder, rule, key, digest_of(rule, key, depends), inputs, paths, settings),
        )

    @property
    def report(self) -> Job:
        return self.jobs["write_report", "study"]


def make_plan(
    runs: list[Run],
    cached: bool = True,
    fetch: bool = True,
    place: Callable[[str], str] = str,
) -> Plan:
    """Plan all runs, or refuse.

    `place` moves the folder of the results, as a module's prefix does.
    """
    plan = Plan(place(f"results/{study_folder(runs[0].config.name)}/").rstrip("/"))
    hashed = functools.cache(checksum)
    known = _known_facts(cached, fetch)
    chains: list[list[Job]] = []
    for run in runs:
        where = f"run {run.name}: " if len(runs) > 1 else ""
        require_encodable(f"{plan.folder}/{run.name}")
        for file in (file for files in run.config.files().values() for file in files):
            if isinstance(file, str):
                require_encodable(file)
        keys = {"label": run.label} | run.swept
        try:
            inputs = {
                file_name(file): hashed(file)
                for files in run.config.files().values()
                for file in files
            }
            if isinstance(facts := known(json.dumps([reduced(run.config), inputs])), str):
                plan.entries.append(Entry(run.name, keys, run.config, error=facts))
                outputs = {"model": f"{run.name}/model.nc", "rays": f"{run.name}/rays.nc"}
                chains.append([plan.add("invert", run.name, facts, {}, outputs, error=facts)])
                continue
            if facts is None:
                plan.unfetched.append(run.name)
                config = run.config
                facts = Facts(
                    "", "", "", "", True, False, [Size(None, 1, 1, 1, digest_of(inputs), [], [])]
                )
            else:
                units = Units(facts.length, facts.time)
                config = settled(
                    run.config, units, facts.coordinates, facts.rays, facts.errors_known
                )
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        for size in facts.sizes:
            name = f"{run.name}/period-{size.period:.10g}" if facts.several_periods else run.name
            more = {"period": size.period} if facts.several_periods else {}
            plan.entries.append(Entry(name, keys | more, config.at_period(size.period), size))
            chains.append(_add_inversion(plan, plan.entries[-1], run.config, inputs))
        if facts.several_periods:
            _add_gathering(
                plan,
                run.name,
                config,
                inputs,
                chains[-len(facts.sizes) :],
                [size.period for size in facts.sizes],
            )
    brief = len(plan.entries) > _MANY_INVERSIONS
    for entry, chain in zip(plan.entries, chains, strict=True):
        chain += _add_figures(plan, entry.config, chain, brief)
    if all(entry.error for entry in plan.entries):
        raise InputError(plan.entries[0].error)
    rows = [
        {
            "run": entry.run,
            "keys": entry.keys,
            "jobs": [vars(job) | {"settings": {}} for job in chain],
        }
        for entry, chain in zip(plan.entries, chains, strict=True)
    ]
    gathered: list[dict[str, Any]] = [
        vars(job) | {"settings": {}}
        for job in plan.jobs.values()
        if job.rule in ("gather_periods", "plot_periods")
    ]
    files = [
        path
        for job in plan.jobs.values()
        if not job.key.startswith(".shared") and job.rule != "probe"
        for path in job.outputs.values()
    ]
    style = runs[0].config.figures.model_dump(mode="json", exclude_none=True)
    outputs = {"report": "report.html", "summary": "summary.csv", "manifest": "runs.json"}
    plan.add(
        "write_report",
        "study",
        [rows, gathered, style],
        {"results": files},
        outputs,
        title=runs[0].config.name,
        figures=style,
        rows=rows,
        gathered=gathered,
    )
    return plan


def _known_facts(cached: bool, fetch: bool) -> Callable[[str], Facts | str | None]:
    """A fault in a run's own input is its error. One in a download stops the whole study."""

    @functools.cache
    def known(question: str) -> Facts | str | None:
        settings, inputs = json.loads(question)
        try:
            return facts_of(settings, inputs, cached, fetch)
        except DownloadError:
            raise
        except InputError as error:
            return str(error)

    return known


def _add_figures(plan: Plan, config: Config, chain: list[Job], brief: bool) -> list[Job]:
    """A job for the figures of each result file. The model's show its appraisal too."""
    style = config.figures
    made = {job.rule: job for job in chain if "error" not in job.settings}
    wanted = {
        "model": (["invert", "appraise"], FIGURES["model"]),
        "fit": (["invert"], FIGURES["fit"]),
        "resolution": (["appraise"], appraisal_figures(config.appraisal)),
        "diagnosis": (["diagnose"], FIGURES["diagnosis"]),
        "periods": (["gather_periods"], FIGURES["periods"]),
    }
    jobs = []
    for kind, (rules, names) in wanted.items():
        if style.draw == "model" or (brief and style.draw == "auto"):
            names = [name for name in names if name not in (*FIGURES["fit"], "resolution")]
        if rules[0] not in made or not names:
            continue
        sources = [made[rule] for rule in rules if rule in made]
        key = sources[0].key
        files = [
            f"{name}.{ending}" for name in names for ending in dict.fromkeys(["png", *style.format])
        ]
        settings = style.model_dump(mode="json", exclude_none=True)
        jobs.append(
            plan.add(
                f"plot_{kind}",
                key,
                [[job.digest for job in sources], files, settings],
                {name: path for job in sources for name, path in job.outputs.items()},
                {file: f"{key}/figures/{file}" for file in files},
                plan.needs.get(("drawing", key)),
                figures=settings,
            )
        )
    return jobs


def _add_inversion(plan: Plan, entry: Entry, given: Config, inputs: dict[str, str]) -> list[Job]:
    """The jobs of one inversion, upstream first. `given` is the config before it was settled."""
    assert entry.size is not None
    config = entry.config
    run = entry.run
    needs = needs_of(entry.config, entry.size)
    plain = config.plain()
    chain = []

    def add(
        rule: str,
        key: str,
        depends: Any,
        inputs: dict[str, Any],
        outputs: dict[str, str],
        **settings: Any,
    ) -> Job:
        chain.append(plan.add(rule, key, depends, inputs, outputs, needs[rule], **settings))
        return chain[-1]

    reading = {
        key: value for key, value in reduced(given).items() if key in ("units", "data", "seed")
    }
    reading["data"].pop("periods", None)
    read = [
        inputs[file_name(file)]
        for key, files in given.files().items()
        if key.startswith("data.")
        for file in files
    ]
    key = f".shared/{digest_of(reading, read)}"
    upstream = add(
        "read_picks", key, None, {}, {"picks": f"{key}/picks.nc"}, config=reading, checksums=inputs
    ).outputs
    if config.rays.kind != "bent":
        # It reads the picks itself: G must not depend on the file of whichever run comes first.
        key = f".shared/{digest_of(entry.size.geometry)}"
        tracing = reduced(given.at_period(entry.size.period))
        upstream = (
            upstream
            | add(
                "trace_rays",
                key,
                None,
                {},
                {"matrix": f"{key}/matrix.nc"},
                config=tracing,
                checksums=inputs,
            ).outputs
        )
    asked = plain["appraisal"]
    plain = config.of_model()
    plan.needs["drawing", run] = needs["drawing"]
    model = add(
        "invert",
        run,
        [plain, inputs],
        upstream,
        {"model": f"{run}/model.nc", "rays": f"{run}/rays.nc"},
        config=plain,
        checksums=inputs,
    )
    if config.appraisal.resolution != "none":
        parts = [
            add(
                "probe",
                f"{run}/part-{part}",
                [model.digest, asked],
                model.outputs,
                {"sums": f".state/{run}/part-{part}/sums.npz"},
                appraisal=asked,
                part=part,
            )
            for part in range(config.appraisal.jobs if config.appraisal.jobs > 1 else 0)
        ]
        needed = model.outputs | {"parts": [part.outputs["sums"] for part in parts]}
        add(
            "appraise",
            run,
            [model.digest, asked],
            needed,
            {"resolution": f"{run}/resolution.nc"},
            appraisal=asked,
        )
    if wants_diagnosis(config, entry.size):
        add("diagnose", run, model.digest, model.outputs, {"diagnosis": f"{run}/diagnosis.nc"})
    return chain


def _add_gathering(
    plan: Plan,
    run: str,
    config: Config,
    inputs: dict[str, str],
    chains: list[list[Job]],
    periods: list[float | None],
) -> None:
    sources = [job for chain in chains for job in chain if job.rule in ("invert", "appraise")]
    gathering = plan.add(
        "gather_periods",
        run,
        [job.digest for job in sources],
        {"results": [path for job in sources for path in job.outputs.values()]},
        {"periods": f"{run}/periods.nc"},
        config=config.of_model() | {"appraisal": config.plain()["appraisal"]},
        checksums=inputs,
        runs=[job.key for job in sources if job.rule == "invert"],
        periods=periods,
        appraised=config.appraisal.resolution != "none",
    )
    _add_figures(plan, config, [gathering], False)
