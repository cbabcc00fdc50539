"""2-D travel-time tomography with resolution maps.

The names in `__all__` are the public interface; every submodule but `steps` is private. They are
imported on first use, so that `import ttinv` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ttinv.version import __version__

if TYPE_CHECKING:
    from ttinv import steps
    from ttinv.api.forward import forward
    from ttinv.api.inverting import Result, appraise, invert
    from ttinv.api.operators import Operators, load_operators
    from ttinv.base.errors import InputError
    from ttinv.base.units import Units
    from ttinv.config.loading import load_config
    from ttinv.io.export import export
    from ttinv.io.netcdf import open_result
    from ttinv.io.rays import load_rays
    from ttinv.io.study import open_study
    from ttinv.linear.api import Solution, minimum_length, regularized, truncated_svd
    from ttinv.linear.diagnosis import Diagnosis, diagnose
    from ttinv.mesh.grid import Mesh
    from ttinv.pipeline.setup import read_survey
    from ttinv.plots.results import plot
    from ttinv.rays.great_circle import great_circle_rays
    from ttinv.rays.matrix import Rays
    from ttinv.rays.straight import straight_rays
    from ttinv.rays.tracers import bent_rays
    from ttinv.survey.formats.unified import write_sgt
    from ttinv.survey.picks import Survey

_HOMES = {
    "InputError": "base.errors",
    "Mesh": "mesh.grid",
    "Rays": "rays.matrix",
    "bent_rays": "rays.tracers",
    "great_circle_rays": "rays.great_circle",
    "straight_rays": "rays.straight",
    "Solution": "linear.api",
    "minimum_length": "linear.api",
    "regularized": "linear.api",
    "truncated_svd": "linear.api",
    "Diagnosis": "linear.diagnosis",
    "diagnose": "linear.diagnosis",
    "Survey": "survey.picks",
    "Units": "base.units",
    "write_sgt": "survey.formats.unified",
    "load_config": "config.loading",
    "read_survey": "pipeline.setup",
    "Result": "api.inverting",
    "forward": "api.forward",
    "invert": "api.inverting",
    "appraise": "api.inverting",
    "open_result": "io.netcdf",
    "load_rays": "io.rays",
    "Operators": "api.operators",
    "load_operators": "api.operators",
    "open_study": "io.study",
    "export": "io.export",
    "plot": "plots.results",
}

__all__ = [
    "Diagnosis",
    "InputError",
    "Mesh",
    "Operators",
    "Rays",
    "Result",
    "Solution",
    "Survey",
    "Units",
    "__version__",
    "appraise",
    "bent_rays",
    "diagnose",
    "export",
    "forward",
    "great_circle_rays",
    "invert",
    "load_config",
    "load_operators",
    "load_rays",
    "minimum_length",
    "open_result",
    "open_study",
    "plot",
    "read_survey",
    "regularized",
    "steps",
    "straight_rays",
    "truncated_svd",
    "write_sgt",
]

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name == "steps":
            return importlib.import_module("ttinv.steps")
        if name not in _HOMES:
            raise AttributeError(f"module 'ttinv' has no attribute '{name}'")
        return getattr(importlib.import_module(f"ttinv.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
