"""Validating plain data as a config, with messages that name the key."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ttinv.base.errors import InputError, first_few, nearest
from ttinv.base.units import Units
from ttinv.config.base import section_classes
from ttinv.config.conflicts import conflicts
from ttinv.config.schema import Config
from ttinv.config.spelling import without_unknown_keys

_OUR_ERROR_TYPES = ("unknown_key", "value_error")  # the errors whose messages ttinv wrote
_MOST_MESSAGES = 8


def validate(given: dict[str, Any], origin: str = "") -> Config:
    """Return the `Config` of one run from the raw settings `given`, or raise `InputError`.

    Each key is checked first, and then the combination of keys. `origin`, such as "study.yaml: ",
    starts each line of the error message.
    """
    try:
        config = _as_config(given)
    except ValidationError:
        raise InputError("\n".join(origin + line for line in _mistakes(given))) from None
    if conflict := next(conflicts(config), None):
        raise InputError(origin + conflict)
    return config


def _as_config(settings: dict[str, Any]) -> Config:
    """Return raw `settings` as a `Config`. A missing `data` section counts as an empty one."""
    return Config.model_validate(settings | ({"data": {}} if settings.get("data") is None else {}))


def _mistakes(given: dict[str, Any]) -> list[str]:
    """Return a line for each unknown key and each bad value of the raw settings `given`."""
    unknown: dict[str, str] = {}
    settings = without_unknown_keys(given, Config, "", unknown)
    lines = [f"{key}: unknown key. {advice}" for key, advice in unknown.items()]
    try:
        _as_config(settings)
    except ValidationError as failure:
        # A section with a misspelt key also lacks the key that was meant, which is no second fault.
        sections = [key.rpartition(".")[0] for key in unknown if "." in key]
        lines += [
            line
            for line in _error_lines(given, failure)
            if not any(
                re.match(rf"{re.escape(each)}(:|\.\w+: is required)", line) for each in sections
            )
        ][:_MOST_MESSAGES]
    return lines


def _error_lines(given: dict[str, Any], failure: ValidationError) -> list[str]:
    """Return a line "key: what is wrong" for each key of the raw settings `given` that failed.

    A value that fits no member of a union fails once for each member. So only the most deeply
    nested keys are reported, and an unknown key is left out if a known key beside it has an error.
    """
    errors: dict[str, list[ErrorDetails]] = {}
    for error in failure.errors():
        errors.setdefault(_dotted_key(given, error), []).append(error)
    deepest = [key for key in errors if not any(other.startswith(f"{key}.") for other in errors)]
    known = [key for key in deepest if errors[key][0]["type"] != "unknown_key"]
    parents = {key.rpartition(".")[0] for key in known} - {""}
    reported = [key for key in deepest if key in known or key.rpartition(".")[0] not in parents]
    return [f"{key}{': ' if key else ''}{_message(errors[key])}" for key in reported]


def settled(
    config: Config, units: Units, coordinates: str, rays: str, errors_known: bool
) -> Config:
    """Return `config`, validated again, with the settings that depend on the picks filled in.

    `units`, `coordinates` and `rays` (the kind of rays) are as found by reading the picks, and
    `errors_known` says whether the picks have errors, which the discrepancy rule needs.
    """
    if (
        config.solver.beta == "discrepancy"
        and not errors_known
        and config.solver.kind != "minimum_length"
    ):
        raise InputError(
            "solver.beta: discrepancy needs the picks' errors. Set data.error, or use beta: auto."
        )
    plain = config.plain() | {"units": vars(units)}
    plain["data"]["coordinates"] = coordinates
    plain["rays"]["kind"] = rays
    if rays == "bent":
        plain["model"].setdefault("parameter", "log_slowness")
    if config.model.layered:  # whose prior is on log-slowness, with thin rays
        plain["model"]["parameter"] = "log_slowness"
        plain["rays"].pop("frequency", None)
    return validate(plain)


def _dotted_key(given: Any, error: ErrorDetails) -> str:
    """Return the key of the raw settings `given` that `error` is about, such as "mesh.x.step".

    Items of lists are counted from 1. The names that pydantic gives to the members of a union are
    left out.
    """
    path = []
    for part in error["loc"]:
        if isinstance(given, dict) and part in given:
            path.append(str(part))
            given = given[part]
        elif isinstance(given, list) and isinstance(part, int) and part < len(given):
            path.append(str(part + 1))
            given = given[part]
    if error["type"] == "missing" and isinstance(given, dict):
        path.append(str(error["loc"][-1]))
    if error["type"] == "unknown_key":
        path.append(str(error["ctx"]["key"]))
    return ".".join(path)


def _expected_mapping(error: ErrorDetails) -> str:
    """Return words for the mapping that pydantic expected, with its keys if it is a section."""
    section = section_classes().get(error.get("ctx", {}).get("class_name", ""))
    return f"a mapping with the keys {first_few(section.model_fields)}" if section else "a mapping"


def _message(errors: list[ErrorDetails]) -> str:
    """Return one message for the user from all of pydantic's `errors` about one config key.

    A message from ttinv's own validators is preferred. Otherwise the result has the form "should be
    X or Y, not Z.", with a suggestion if the value is close to one of the key's choices.
    """
    if ours := [error for error in errors if error["type"] in _OUR_ERROR_TYPES]:
        # If the value could be one of several sections, prefer the one that has a similar key.
        best = min(ours, key=lambda error: "Did you mean" not in error["msg"])
        return best["msg"].removeprefix("Value error, ")
    if errors[0]["type"] == "missing":
        return "is required." if isinstance(errors[0]["input"], dict) else "needs more values."
    if too_long := [error["ctx"] for error in errors if error["type"] == "too_long"]:
        count, most = too_long[0]["actual_length"], too_long[0]["max_length"]
        return f"lists {count:,} values, and at most {most:,} are allowed."
    expectations = dict.fromkeys(
        _expected_mapping(error)
        if error["type"] in ("model_type", "dict_type")
        else error["msg"].split("should ")[-1].removeprefix("be ").split(", unable")[0]
        for error in errors
    )
    value = errors[0]["input"]
    advice = ""
    for error in errors:
        if error["type"] == "literal_error" and isinstance(value, str):
            advice = nearest(value, error["ctx"]["expected"].split("'")[1::2])
    advice = f" {advice}" if advice.startswith("Did") else ""
    expected = " or ".join(expectations)
    verb = "" if expected.startswith(("have", "match")) else "be "
    return f"should {verb}{expected}, not {repr(value)[:60]}.{advice}"
