"""The jobs of one run. Imports stay light, because every start of Snakemake plans."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ttinv.base.digests import digest_of
from ttinv.base.errors import DownloadError, InputError, RecordsError
from ttinv.base.units import Units
from ttinv.config.runs import Run
from ttinv.config.schema import Config
from ttinv.config.validation import settled
from ttinv.plots.names import FIGURES, appraisal_figures
from ttinv.steps.arguments import CHECKSUMS
from ttinv.steps.inversion import READ_BY_INVERSION, READ_BY_OPERATORS, READ_BY_RAYS
from ttinv.study.encoding import require_encodable
from ttinv.study.facts import Reader, SurveyFacts, UserFiles, planning_settings
from ttinv.study.jobs import SHARED, Job
from ttinv.study.record_jobs import picking_jobs
from ttinv.study.resources import Needs, Size, needs_of, wants_diagnosis

MANY_INVERSIONS = 20  # for more, drawing every figure would take longer than all other work
_DRAWN_FROM = {  # the rules whose outputs each kind of figure shows; the first is required
    "model": ("invert", "appraise"),
    "fit": ("invert",),
    "paths": ("invert",),
    "resolution": ("appraise",),
    "diagnosis": ("diagnose",),
    "periods": ("gather_periods",),
}


@dataclass(frozen=True)
class Entry:
    """One inversion, which is a run or one period of a run, and one row of the summary.

    `run` is its folder, and `keys` holds its label, swept values and period. If its files are at
    fault, `error` has the message and `size` is None. `jobs` lists its jobs in order.
    """

    run: str
    keys: dict[str, Any]
    config: Config
    size: Size | None = None
    error: str = ""
    jobs: list[Job] = field(default_factory=list)


@dataclass(frozen=True)
class RunPlan:
    """The inversions of one run, and the jobs that come before and after those.

    `stops_study` says that the error of the only entry is a bad setting or a missing file, and not
    a fault in the picks. `is_guess` says that the picks are not downloaded yet. `problems` holds
    the errors of any field records that cannot be used.
    """

    entries: list[Entry]
    picking: list[Job] = field(default_factory=list)
    gathering: list[Job] = field(default_factory=list)
    stops_study: bool = False
    is_guess: bool = False
    problems: list[str] = field(default_factory=list)

    @property
    def jobs(self) -> list[Job]:
        inversions = (job for entry in self.entries for job in entry.jobs)
        return [*self.picking, *inversions, *self.gathering]

    @property
    def picked(self) -> dict[str, str]:
        """The outputs of the picking from which the survey is read, by name."""
        return _picked(self.picking)


@dataclass(frozen=True)
class Planner:
    """What the plans of all runs of a study have in common.

    The results go to `folder`. `table_folders` is as from `folders_of_picks`, and `many_runs` says
    that the study has too many runs for all their figures. `comparison_files` names any figures
    that show the runs side by side.
    """

    folder: str
    reader: Reader
    table_folders: dict[str, str]
    many_runs: bool
    comparison_files: tuple[str, ...]

    def plan(self, run: Run) -> RunPlan:
        """Return the plan of `run`, for its files as they are now."""
        try:
            return self._plan(run)
        except InputError as error:
            entry = Entry(run.name, _keys(run), run.config, error=str(error))
            return RunPlan([entry], stops_study=True)

    def figure_files(self, config: Config, kind: str) -> tuple[str, ...]:
        """Return the names of the files that the rule `plot_<kind>` draws for a run."""
        style = config.figures
        names = appraisal_figures(config.appraisal) if kind == "resolution" else FIGURES[kind]
        if style.draw == "model" or (self.many_runs and style.draw == "auto"):
            names = [name for name in names if not is_optional_figure(name)]
        return tuple(f"{name}.{extension}" for name in names for extension in style.file_types)

    def _plan(self, run: Run) -> RunPlan:
        require_encodable(f"{self.folder}/{run.name}")
        config = run.config
        files = self.reader.files_of(config)
        planning = planning_settings(config)
        picking = []
        if config.data.records:
            picking = picking_jobs(self.folder, config, files, self.table_folders[run.name])
        try:
            facts = self.reader.facts_of(planning, files)
        except (DownloadError, RecordsError):
            raise
        except InputError as error:
            return RunPlan([self._refused(run, str(error))], picking)
        if facts is not None:
            units = Units(facts.length, facts.time)
            config = settled(config, units, facts.coordinates, facts.rays, facts.errors_known)
        entries = [
            self._entry(run, config, size, facts, planning, files, _picked(picking))
            for size in (
                facts.sizes if facts else [Size(None, 1, 1, 1, digest_of(planning), [], [])]
            )
        ]
        if facts is None:
            return RunPlan(entries, picking, is_guess=True)
        gathering = self._gathering(run.name, config, entries) if facts.several_periods else []
        return RunPlan(entries, picking, gathering, problems=facts.problems)

    def _refused(self, run: Run, error: str) -> Entry:
        """Return the entry of a run whose picks are at fault. Its inversion waits for a failure."""
        job = partial(Job, self.folder, key=run.name, digest=digest_of(error))
        refusal = job(rule="refuse", outputs={"mark": f".state/{run.name}/accepted"})
        inputs = {"picks": [refusal.outputs["mark"]]}
        inversion = job(rule="invert", outputs=_model_files(run.name), inputs=inputs)
        return Entry(run.name, _keys(run), run.config, error=error, jobs=[refusal, inversion])

    def _entry(
        self,
        run: Run,
        config: Config,
        size: Size,
        facts: SurveyFacts | None,
        planning: dict[str, Any],
        files: UserFiles,
        picked: dict[str, str],
    ) -> Entry:
        """Return the inversion of `size`, with all its jobs from reading to drawing.

        `config` is the run's settled config, and `planning` is as from `planning_settings`.
        """
        key, keys = run.name, _keys(run)
        if facts and facts.several_periods:
            key, keys = f"{key}/period-{size.period:.10g}", keys | {"period": size.period}
        config = config.at_period(size.period)
        needs = needs_of(config, size)
        tables = {name: [path] for name, path in picked.items()}
        jobs = [self._reading(run.config, planning, files, tables, needs["read_picks"])]
        if config.rays.kind != "bent":
            jobs.append(self._tracing(size, planning, files, tables, needs["trace_rays"]))
        settings = config.of_model() | {CHECKSUMS: files.checksums}
        job = partial(Job, self.folder, key=key, digest=digest_of(settings), settings=settings)
        # The order of the cells in the user's operator follows that in the user's G.
        read = *READ_BY_OPERATORS, *["rays."] * bool(config.regularization.operator)
        ground = [self._fitting(config, jobs[0], files, needs)] if size.has_ground else []
        for_model = ground if config.regularization.may_be_ground else []
        for rule, outputs, named, more in (
            ("assemble_operators", {"operators": f"{key}/operators.nc"}, files.named(*read), []),
            ("invert", _model_files(key), files.named(*READ_BY_INVERSION), for_model),
        ):
            inputs = _outputs_of([*jobs, *more])
            jobs.append(
                job(rule=rule, outputs=outputs, inputs=inputs, files=named, needs=needs[rule])
            )
        model = jobs[-1]
        for_appraisal = ground if config.appraisal.interval != "linear" else []
        jobs += self._appraisal(model, for_appraisal, config, needs)
        if any("ground" in each.inputs for each in jobs):
            jobs[1:1] = ground
        if wants_diagnosis(config, size):
            outputs = {"diagnosis": f"{key}/diagnosis.nc"}
            own = {
                "appraisal": {"diagnosis": "full" if config.appraisal.diagnosis == "full" else True}
            }
            jobs.append(self.after([model], "diagnose", key, outputs, own, needs["diagnose"]))
        jobs += self._figures(config, jobs, needs["drawing"])
        return Entry(key, keys, config, size, jobs=jobs)

    def _reading(
        self,
        config: Config,
        planning: dict[str, Any],
        files: UserFiles,
        tables: dict[str, list[str]],
        needs: Needs,
    ) -> Job:
        """Return the job that reads the picks, which all runs with the same picks share."""
        data = {name: value for name, value in planning["data"].items() if name != "periods"}
        settings = {"units": planning["units"], "data": data, "seed": planning["seed"]}
        read: tuple[str, ...] = ("data.",)
        if config.data.synthetic:  # whose times depend on the boundaries
            boundaries = ("topography", "outline", "seabed")
            read += tuple(f"mesh.{name}." for name in boundaries)
            settings["mesh"] = {name: planning["mesh"].get(name) for name in boundaries}
            settings["model"] = {"water": config.model.water}
            settings["rays"] = {"kind": "bent" if config.rays.kind == "bent" else "auto"}
        settings[CHECKSUMS] = files.checksums_of(*read)
        key = f"{SHARED}/{(digest := digest_of(settings))}"
        outputs, named = {"picks": f"{key}/picks.nc"}, files.named(*read)
        return Job(self.folder, "read_picks", key, digest, outputs, tables, named, settings, needs)

    def _tracing(
        self,
        size: Size,
        planning: dict[str, Any],
        files: UserFiles,
        tables: dict[str, list[str]],
        needs: Needs,
    ) -> Job:
        """Return the job that builds G, which all runs with the same geometry share.

        The job reads the pick files itself, and no checksum is among its settings, so that new
        times for the same sensors do not trace the rays again.
        """
        settings = {name: planning[name] for name in planning if name != "regularization"}
        if size.period is not None:
            settings["data"] = settings["data"] | {"periods": [size.period]}
        key = f"{SHARED}/{digest_of(size.geometry)}"
        digest, named = digest_of(settings), files.named(*READ_BY_RAYS)
        outputs = {"matrix": f"{key}/matrix.nc", "traced": f"{key}/traced"}
        return Job(self.folder, "trace_rays", key, digest, outputs, tables, named, settings, needs)

    def _fitting(
        self, config: Config, reading: Job, files: UserFiles, needs: dict[str, Needs]
    ) -> Job:
        """Return the job that fits the ground, which all runs share that know the same of it."""
        plain = config.plain()
        known = {name: plain["model"].get(name) for name in ("bounds", "fixed", "delays")}
        if config.model.layered and config.model.boreholes:
            known |= {"layers": "auto", "boreholes": plain["model"]["boreholes"]}
        settings = reading.settings | {
            "mesh": plain["mesh"],
            "rays": {"kind": "bent"},
            "model": known,
            "solver": {"max_steps": config.solver.max_steps},
            CHECKSUMS: files.checksums_of("data.", "mesh."),
        }
        key = f"{SHARED}/{(digest := digest_of(settings))}"
        outputs, inputs = {"ground": f"{key}/ground.nc"}, _outputs_of([reading])
        named, own = files.named(*READ_BY_INVERSION), needs["fit_ground"]
        return Job(self.folder, "fit_ground", key, digest, outputs, inputs, named, settings, own)

    def _appraisal(
        self, model: Job, ground: list[Job], config: Config, needs: dict[str, Needs]
    ) -> list[Job]:
        """Return the job that appraises a `model`, after any jobs that share its work."""
        if config.appraisal.resolution == "none":
            return []
        settings = {"appraisal": config.appraisal.model_dump(mode="json", exclude_none=True)}
        parts = []
        for part in range(config.appraisal.jobs if config.appraisal.jobs > 1 else 0):
            key = f"{model.key}/part-{part}"
            outputs, own = {"sums": f".state/{key}/sums.npz"}, settings | {"part": part}
            parts.append(self.after([model, *ground], "probe", key, outputs, own, needs["probe"]))
        outputs = {"resolution": f"{model.key}/resolution.nc"}
        sources = [model, *ground, *parts]
        whole = self.after(sources, "appraise", model.key, outputs, settings, needs["appraise"])
        return [*parts, whole]

    def _gathering(self, key: str, config: Config, entries: list[Entry]) -> list[Job]:
        """Return the jobs that stack the periods of a run into periods.nc, and draw that file."""
        rules = ("invert", "appraise")
        sources = [job for entry in entries for job in entry.jobs if job.rule in rules]
        settings = config.of_model() | {"appraisal": config.plain()["appraisal"]}
        outputs = {"periods": f"{key}/periods.nc"}
        gathering = self.after(sources, "gather_periods", key, outputs, settings, Needs())
        return [gathering, *self._figures(config, [gathering], Needs())]

    def _figures(self, config: Config, upstream: list[Job], needs: Needs) -> list[Job]:
        """Return a job for each kind of figure that the `upstream` jobs allow."""
        settings = {"figures": config.figures.model_dump(mode="json", exclude_none=True)}
        by_rule = {job.rule: job for job in upstream}
        jobs = []
        for kind, rules in _DRAWN_FROM.items():
            if rules[0] in by_rule and (names := self.figure_files(config, kind)):
                sources = [by_rule[rule] for rule in rules if rule in by_rule]
                key = sources[0].key
                outputs = {name: f"{key}/figures/{name}" for name in names}
                jobs.append(self.after(sources, f"plot_{kind}", key, outputs, settings, needs))
        return jobs

    def after(
        self,
        sources: list[Job],
        rule: str,
        key: str,
        outputs: dict[str, str],
        settings: dict[str, Any],
        needs: Needs,
    ) -> Job:
        """Return a job that reads only the outputs of the jobs `sources`."""
        digest = digest_of([job.digest for job in sources], settings, list(outputs))
        return Job(
            self.folder, rule, key, digest, outputs, _outputs_of(sources), {}, settings, needs
        )


def is_optional_figure(name: str) -> bool:
    """Return whether `figures.draw: auto` leaves a figure out of a large study."""
    return name in (*FIGURES["fit"], "paths", "resolution")


def _keys(run: Run) -> dict[str, Any]:
    return {"label": run.label} | run.swept


def _model_files(key: str) -> dict[str, str]:
    return {"model": f"{key}/model.nc", "rays": f"{key}/rays.nc"}


def _picked(picking: list[Job]) -> dict[str, str]:
    outputs = {name: path for job in picking for name, path in job.outputs.items()}
    return {name: outputs[name] for name in ("automatic", "table") if name in outputs}


def _outputs_of(jobs: list[Job]) -> dict[str, list[str]]:
    """Return the outputs of `jobs` by name."""
    outputs: dict[str, list[str]] = {}
    for job in jobs:
        for name, path in job.outputs.items():
            outputs.setdefault(name, []).append(path)
    return outputs
