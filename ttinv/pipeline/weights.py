"""The weights that a config leaves to the evidence, settled as numbers in that config."""

from collections.abc import Iterator
from dataclasses import replace

from ttinv.inversion.weighing import CHANGE, OWN_ERROR, Numbers, Search, weigh
from ttinv.pipeline.cells import Cells
from ttinv.pipeline.epochs import change_settings
from ttinv.pipeline.problem import build_problem
from ttinv.pipeline.setup import Setup
from ttinv.survey.epochs import repeated_share

_ANISOTROPY = Search(16.0, 1e-2, 1e6)
_CHANGE = Search(4.0, 1e-4, 1e7)
_UNSHARED = Search(1 / 16, 1e-4, 1.0)  # the share of the variance that repeats do not share


def _searches(setup: Setup) -> Iterator[tuple[str, Search, float | str]]:
    """Yield the name of each number that the problem has, its search, and the config's value."""
    if setup.survey.epoch_labels:
        asked = change_settings(setup)
        if asked.shared_error != 0 and repeated_share(setup.survey) > 0:
            own = "auto" if asked.shared_error == "auto" else 1 - asked.shared_error
            yield OWN_ERROR, _UNSHARED, own
        yield CHANGE, _CHANGE, asked.weight
    anisotropy = setup.config.model.anisotropy
    if anisotropy and not anisotropy.uniform:
        yield "anisotropy", _ANISOTROPY, anisotropy.weight


def _with(setup: Setup, numbers: Numbers) -> Setup:
    model = setup.config.model
    if model.anisotropy and "anisotropy" in numbers:
        anisotropy = model.anisotropy.model_copy(update={"weight": numbers["anisotropy"]})
        model = model.model_copy(update={"anisotropy": anisotropy})
    change = {"weight": numbers[CHANGE]} if CHANGE in numbers else {}
    change |= {"shared_error": 1 - numbers[OWN_ERROR]} if OWN_ERROR in numbers else {}
    if change:
        model = model.model_copy(
            update={"change": change_settings(setup).model_copy(update=change)}
        )
    return replace(setup, config=setup.config.model_copy(update={"model": model}))


def weighed(setup: Setup, cells: Cells) -> Setup:
    """Return the setup with its `auto` weights settled and its unpaired picks marked."""
    searches = {name: search for name, search, _ in _searches(setup)}
    given = {name: value for name, _, value in _searches(setup) if not isinstance(value, str)}
    if len(given) == len(searches) and OWN_ERROR not in searches:
        return setup
    numbers, unpaired = weigh(
        lambda trial: build_problem(_with(setup, trial), cells), searches, given
    )
    settled = {name: float(f"{numbers[name]:.3g}") for name in searches if name not in given}
    setup = _with(setup, settled)
    survey = setup.survey
    if settled:
        chosen = " and ".join(_told(name, value) for name, value in settled.items())
        survey = replace(survey, notes=(*survey.notes, f"The evidence chose {chosen}."))
    if unpaired.any() and numbers[OWN_ERROR] < 1:
        survey = replace(survey, unpaired=unpaired)
    return replace(setup, survey=survey)


def _told(name: str, value: float) -> str:
    if name == OWN_ERROR:
        return f"model.change.shared_error: {1 - value:.6g}"
    return f"model.{name}.weight: {value:g}"
