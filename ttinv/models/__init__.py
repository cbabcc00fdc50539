"""The features: optional kinds of model, each of which is one folder.

A folder's `solving.py` defines `FEATURE`, and its `display.py` defines `DISPLAY`. Shared code loops
over those two records and names no feature. The records load separately, so that a process which
only draws does not import the solvers.
"""

from collections.abc import Container, Hashable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ttinv.models.display import Display
    from ttinv.models.feature import Feature
    from ttinv.preparation.setup import Setup

# A feature's physics wraps that of the features before it.
NAMES = ["anisotropy", "ground", "contours", "voids", "epochs"]


def all_features() -> list["Feature"]:
    return [import_module(f"{__name__}.{name}.solving").FEATURE for name in NAMES]


def features_of(setup: "Setup") -> list["Feature"]:
    return [feature for feature in all_features() if feature.is_used(setup)]


def displays_of(result: Container[Hashable]) -> list["Display"]:
    """Return the displays of the features that have a variable in the Dataset `result`."""
    displays = [import_module(f"{__name__}.{name}.display").DISPLAY for name in NAMES]
    return [each for each in displays if any(name in result for name in each.variables)]
