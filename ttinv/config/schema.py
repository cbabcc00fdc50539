"""The config of one run."""

import re
from typing import Any, Self

from pydantic import field_validator, model_validator

from ttinv.config.base import File, Section, Whole
from ttinv.config.data import Data, UnitNames
from ttinv.config.figures import Figures
from ttinv.config.model import MeshSettings, ModelSettings, RaySettings, Regularization
from ttinv.config.solving import Appraisal, Solver
from ttinv.limits import exact_is_affordable, require_few_epochs


class Config(Section):
    name: str = "study"
    """The study's folder under results/. Blanks, slashes and other odd characters become `_`."""
    seed: Whole = 0
    """The seed of everything random."""
    units: UnitNames = UnitNames()
    """The units of every quantity, in and out."""
    data: Data
    """The picks."""
    mesh: MeshSettings = MeshSettings()
    """The cells. Default: fitted to the survey."""
    rays: RaySettings = RaySettings()
    """How G is made."""
    model: ModelSettings = ModelSettings()
    """What is solved for, and what is known."""
    regularization: Regularization = Regularization()
    """The model norm."""
    solver: Solver = Solver()
    """How the model is found."""
    appraisal: Appraisal = Appraisal()
    """How far to trust it."""
    figures: Figures = Figures()
    """How it is drawn."""

    @field_validator("name", mode="before")
    @classmethod
    def _no_path(cls, name: Any) -> Any:
        """Refuse a name that reads as a path out of results/. Other slashes are only text."""
        name = str(name) if type(name) in (int, float) else name
        if isinstance(name, str):
            parts = re.split(r"[/\\]", name)
            if not parts[0] or ".." in parts or not re.search(r"\w", name):
                raise ValueError(f"{name!r} must be a plain name, not a path.")
        return name

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        require_few_epochs(len(self.data.epochs), "data.epochs")
        if self.data.synthetic:
            require_few_epochs(len(self.data.synthetic.epochs), "data.synthetic.epochs")
        return self

    def plain(self) -> dict[str, Any]:
        """The config as plain data, from which it can be validated again."""
        return self.model_dump(mode="json", exclude_none=True)

    def of_model(self) -> dict[str, Any]:
        """`plain`, without the sections that can change while the model stays as it is."""
        return {
            key: value for key, value in self.plain().items() if key not in ("appraisal", "figures")
        }

    def at_period(self, period: float | None) -> Self:
        if period is None:
            return self
        return self.model_copy(update={"data": self.data.model_copy(update={"periods": [period]})})

    def files(self) -> dict[str, list[File]]:
        """The input files, by the key that names them."""
        holders = {
            "data.sources": self.data.sources,
            "data.receivers": self.data.receivers,
            "mesh.topography": self.mesh.topography,
            "rays": self.rays,
            "model.reference": self.model.reference,
            "regularization.weights": self.regularization.weights,
        }
        named = {f"{key}.file": getattr(holder, "file", None) for key, holder in holders.items()}
        return {"data.picks": self.data.pick_files, "data.beside": self.data.companions()} | {
            key: [file] for key, file in named.items() if file
        }

    def resolves_exactly(self, shape: tuple[int, int], entries: float) -> bool:
        """Whether the resolution is exact, for a G of `shape` with so many `entries`."""
        asked = self.appraisal
        if asked.resolution != "auto":
            return asked.resolution == "exact"
        forced = asked.full_matrix or self.solver.kind == "truncated_svd"
        return forced or exact_is_affordable(shape, entries, self.damped)

    @property
    def damped(self) -> bool:
        return self.solver.kind == "regularized" and self.solver.beta != 0
