"""Validating plain data as a config, with messages that name the key."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ttinv.config.base import Section
from ttinv.config.conflicts import conflicts
from ttinv.config.data import TableLayout
from ttinv.config.schema import Config
from ttinv.errors import InputError, first_few, nearest
from ttinv.units import Units

_OWN_WORDS = ("unknown_key", "value_error")


def validate(given: dict[str, Any], origin: str = "") -> Config:
    """The config of one run. `origin` starts each message."""
    try:
        config = Config.model_validate(
            {"data": {}} | {k: v for k, v in given.items() if v is not None}
        )
    except ValidationError as failure:
        by_key: dict[str, list[ErrorDetails]] = {}
        for error in failure.errors():
            by_key.setdefault(_key(given, error), []).append(error)
        # A value that fits no member of a union fails once for each: keep the deepest faults.
        deepest = [
            key for key in by_key if not any(other.startswith(f"{key}.") for other in by_key)
        ]
        known = [key for key in deepest if by_key[key][0]["type"] != "unknown_key"]
        parents = {key.rpartition(".")[0] for key in known} - {""}
        deepest = [key for key in deepest if key in known or key.rpartition(".")[0] not in parents]
        lines = [f"{origin}{key}{': ' if key else ''}{_message(by_key[key])}" for key in deepest]
        raise InputError("\n".join(lines[:8])) from None
    if conflict := next(conflicts(config), None):
        raise InputError(f"{origin}{conflict}")
    return config


def settled(
    config: Config, units: Units, coordinates: str, rays: str, errors_known: bool
) -> Config:
    """The config with what it left to its picks filled in, and validated again."""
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
    plain["model"].setdefault("parameter", "log_slowness" if rays == "bent" else "slowness")
    return validate(plain)


def _key(given: Any, error: ErrorDetails) -> str:
    """The dotted key at fault, without the names that pydantic gives to members of unions."""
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


def _mapping(error: ErrorDetails) -> str:
    sections = {
        kind.__name__: kind for kind in (*Section.__subclasses__(), *TableLayout.__subclasses__())
    }
    section = sections.get(error.get("ctx", {}).get("class_name", ""))
    return f"a mapping with the keys {first_few(section.model_fields)}" if section else "a mapping"


def _message(errors: list[ErrorDetails]) -> str:
    if own := [error for error in errors if error["type"] in _OWN_WORDS]:
        # Of several sections that a value might be, the one that offers a near key is meant.
        best = min(own, key=lambda error: "Did you mean" not in error["msg"])
        return best["msg"].removeprefix("Value error, ")
    if errors[0]["type"] == "missing":
        return "is required." if isinstance(errors[0]["input"], dict) else "needs more values."
    wishes = dict.fromkeys(
        _mapping(error)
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
    wish = " or ".join(wishes)
    verb = "" if wish.startswith(("have", "match")) else "be "
    return f"should {verb}{wish}, not {repr(value)[:60]}.{advice}"
