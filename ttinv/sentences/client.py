"""The warnings of a run as a client reads them: what is in doubt, without files and settings."""

import json
import re

import xarray as xr

from ttinv.io.netcdf import attribute_lines

_LINES = r", lines? \d+(, \d+)*( and [\d,]+ more)?( \(and [\d,]+ in other files\))?"
_TECHNICAL = re.compile(r"\w\.[A-Za-z]{2}|[A-Za-z][_/\\](?![mun]s\b)\w\w|\b(beta|chi2|std)\b")
_ADVICE = re.compile(r"(Add|Check|Compare|Consider|Give|If|Leave|Look|Set|Raise|Use) ")


def client_warnings(model: xr.Dataset) -> list[str]:
    """Return the sentences of a model's warnings that name no file or setting, and give no advice.

    A last line counts the warnings that this leaves out, and points to the appendix.
    """
    files = "|".join(map(re.escape, json.loads(model.attrs.get("files", "[]")))) or r"\Z\A"
    place = re.compile(rf": ({files}){_LINES}| \(({files}){_LINES}\)|^({files})({_LINES})?: ")
    warnings = attribute_lines(model, "warnings")
    kept = []
    for text in warnings:
        first, *others = re.split(r"(?<=[.?]) (?=[A-Z])", place.sub("", text))
        if not _TECHNICAL.search(first):
            plain = [
                each for each in others if not (_TECHNICAL.search(each) or _ADVICE.match(each))
            ]
            kept.append(" ".join([first[0].upper() + first[1:], *plain]))
    if count := len(warnings) - len(kept):
        kept.append(f"The appendix has {count} technical warning{'s' * (count > 1)} on this model.")
    return kept
