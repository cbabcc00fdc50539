"""The schema of one run's config.

Build a `Config` with `validation.validate`, which also refuses settings that conflict.
"""

import re
from typing import Any, Self

from pydantic import field_validator, model_validator

from ttinv.base.limits import exact_is_affordable, require_few_epochs
from ttinv.config.base import File, Section, Whole
from ttinv.config.data import Data, UnitNames
from ttinv.config.figures import Figures
from ttinv.config.model import MeshSettings, ModelSettings, RaySettings, Regularization
from ttinv.config.report import Report
from ttinv.config.solving import Appraisal, Solver


class Config(Section):
    """The settings of one run."""

    name: str = "study"
    """The study's folder under results/. Blanks, slashes and other odd characters become `_`."""
    seed: Whole = 0
    """The seed of all random numbers."""
    units: UnitNames = UnitNames()
    """The units of every quantity in the input and the results."""
    data: Data
    """The picks."""
    mesh: MeshSettings = MeshSettings()
    """The cells. Default: fitted to the survey."""
    rays: RaySettings = RaySettings()
    """How rays are traced to give G, the matrix of ray lengths in the cells."""
    model: ModelSettings = ModelSettings()
    """What is solved for, and what is known."""
    regularization: Regularization = Regularization()
    """The model norm."""
    solver: Solver = Solver()
    """How the model is found."""
    appraisal: Appraisal = Appraisal()
    """How the resolution and uncertainty of the model are estimated."""
    figures: Figures = Figures()
    """How the results are drawn."""
    report: Report = Report()
    """The heading of the report."""

    @field_validator("name", mode="before")
    @classmethod
    def _no_path(cls, name: Any) -> Any:
        """Return the study's name, or refuse a name that reads as a path out of results/.

        A number is turned into text. Slashes that do not lead out of the folder are allowed.
        """
        name = str(name) if type(name) in (int, float) else name
        if isinstance(name, str):
            parts = re.split(r"[/\\]", name)
            if not parts[0] or ".." in parts or not re.search(r"\w", name):
                raise ValueError(f"{name!r} must be a plain name, not a path.")
        return name

    @model_validator(mode="after")
    def _require_few_epochs(self) -> Self:
        require_few_epochs(len(self.data.epochs), "data.epochs")
        if self.data.synthetic:
            require_few_epochs(len(self.data.synthetic.epochs), "data.synthetic.epochs")
        return self

    def plain(self) -> dict[str, Any]:
        """Return the config as plain dictionaries and lists, which can be validated again."""
        return self.model_dump(mode="json", exclude_none=True)

    def of_model(self) -> dict[str, Any]:
        """Return `plain()` without the sections that do not affect the model."""
        later = "appraisal", "figures", "report"
        return {key: value for key, value in self.plain().items() if key not in later}

    def at_period(self, period: float | None) -> Self:
        """Return a copy that inverts only `period` (in seconds), or this config if it is None."""
        if period is None:
            return self
        return self.model_copy(update={"data": self.data.model_copy(update={"periods": [period]})})

    def files(self) -> dict[str, list[File]]:
        """Return the input files, by the dotted config key that names them.

        Lists of sensors that are found beside the pick files come under "data.beside".
        """
        found = {"data.records": self.data.record_files(), "data.beside": self.data.companions()}
        return self.named_files() | found

    def named_files(self) -> dict[str, list[File]]:
        """Return the input files as the config names them, without a look at the disk.

        An entry of "data.records" can be a folder or a pattern.
        """
        sections = {
            "data.sources": self.data.sources,
            "data.receivers": self.data.receivers,
            "data.synthetic.geometry": getattr(self.data.synthetic, "geometry", None),
            "data.synthetic.velocity": getattr(self.data.synthetic, "velocity", None),
            "mesh.topography": self.mesh.topography,
            "mesh.outline": self.mesh.outline,
            "mesh.seabed": self.mesh.seabed,
            "mesh.track": self.mesh.track,
            "rays": self.rays,
            "model.reference": self.model.reference,
            "regularization.weights": self.regularization.weights,
            "regularization.operator": self.regularization.operator,
        }
        named = {f"{key}.file": getattr(section, "file", None) for key, section in sections.items()}
        named["data.picking.edits"] = self.data.picking and self.data.picking.edits
        listed = {"data.picks": self.data.pick_files, "data.records": self.data.records}
        return listed | {key: [file] for key, file in named.items() if file}

    def all_files(self) -> list[File]:
        """Return the input files as one list."""
        return [file for files in self.files().values() for file in files]

    def resolves_exactly(self, shape: tuple[int, int], entries: float) -> bool:
        """Return whether the resolution is to be computed exactly, and not from random probes.

        `shape` is (picks, unknowns) of the matrix G, and `entries` is its number of non-zeros.
        """
        appraisal = self.appraisal
        if appraisal.resolution != "auto":
            return appraisal.resolution == "exact"
        forced = appraisal.full_matrix or self.solver.kind == "truncated_svd"
        return forced or exact_is_affordable(shape, entries, self.damped)

    @property
    def learns_operators(self) -> bool:
        """Return whether the evidence is to choose shared errors or a part of the covariance."""
        covariance = self.regularization.covariance
        return bool(self.data.correlated_errors or (covariance and covariance.is_learned))

    @property
    def damped(self) -> bool:
        """Return whether the solver is the regularized one, with a beta that is not 0."""
        return self.solver.kind == "regularized" and self.solver.beta != 0
