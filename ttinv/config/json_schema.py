"""The JSON schema of a study's file, from which editors complete keys and mark mistakes.

Any key may be null or left out, because `runs` can supply what the top level lacks. Rules that
involve several keys are left to `ttinv check`.
"""

import json
from typing import Any

from pydantic.fields import FieldInfo

from ttinv.config.base import Listed, Switch, section_classes
from ttinv.config.reference import type_parts
from ttinv.config.schema import Config

_NULL = {"type": "null"}


def _with_short_forms(schema: dict[str, Any], field: FieldInfo) -> dict[str, Any]:
    """Return pydantic's JSON `schema` of one config key, widened to all forms that ttinv accepts.

    The added forms are null, a single item in place of a `Listed` list, and true or false for a
    `Switch` section. The title, description and default are popped from `schema` itself.
    """
    annotations = {"description": " ".join(schema.pop("description", "").split())}
    if (default := schema.pop("default", None)) is not None and not isinstance(default, dict):
        annotations["default"] = default
    schema.pop("title", None)
    forms = schema.get("anyOf", [schema])
    markers = [*field.metadata, *type_parts(field.annotation)]
    if Listed in markers:
        forms = [*forms, *(form["items"] for form in forms if "items" in form)]
    if Switch in markers:
        forms = [*forms, {"type": "boolean"}]
    return annotations | {"anyOf": [*(form for form in forms if form != _NULL), _NULL]}


def json_schema() -> str:
    """Return, as JSON text, the schema of a study: the keys of a run, and those of the study."""
    root = Config.model_json_schema()
    definitions = root.pop("$defs") | {"Config": root}
    for section in section_classes().values():
        if part := definitions.get(section.__name__):
            part.pop("required", None)
            for key, field in section.model_fields.items():
                part["properties"][key] = _with_short_forms(part["properties"][key], field)
    root["properties"]["name"]["anyOf"].append({"type": "number"})
    study_keys = {
        "runs": {
            "description": "Named runs, each of which overrides the settings above.",
            "type": ["object", "null"],
            "additionalProperties": {"anyOf": [{"$ref": "#/$defs/Config"}, _NULL]},
        },
        "sweep": {
            "description": "Lists of values by dotted key. Each combination is a run.",
            "type": ["object", "null"],
            "additionalProperties": {"type": "array", "minItems": 1},
        },
        "custom": {"description": "Anything, for your own rules. ttinv passes over this key."},
    }
    header = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A ttinv study"}
    schema = root | header | {"properties": root["properties"] | study_keys, "$defs": definitions}
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
