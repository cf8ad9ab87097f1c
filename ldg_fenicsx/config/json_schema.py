"""The config as a JSON schema, by which editors complete and check its keys."""

import json
import re
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from ldg_fenicsx import __version__
from ldg_fenicsx.config.base import TEXT_WITH_UNIT
from ldg_fenicsx.config.data import true_inputs_of_all_kinds
from ldg_fenicsx.config.whole import whole_config
from ldg_fenicsx.io.quantities import in_unit
from ldg_fenicsx.kinds import all_parameters

SCHEMA_FILE = "ldg.schema.json"
# A config that begins with this line gets its schema from the file beside it.
SCHEMA_LINE = f"# yaml-language-server: $schema={SCHEMA_FILE}"
_PRIOR = {"$ref": "#/$defs/Inferred"}
# Pydantic leaves these under its own names where a validator comes before them.
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_LINK = re.compile(r"\[([^\]]+)\]\(([^)]+)\)")


class _WithOurValidators(GenerateJsonSchema):
    """Adds what the validators accept beside a number: text with a unit, and a prior."""

    def function_before_schema(self, schema: Any) -> Any:
        inner = super().function_before_schema(schema)
        takes_unit = getattr(schema["function"]["function"], "func", None) is in_unit
        return {"anyOf": [inner, TEXT_WITH_UNIT]} if takes_unit else inner

    def function_wrap_schema(self, schema: Any) -> Any:
        # The reference is filled in afterwards, since pydantic would look for it among its own.
        return {"anyOf": [super().function_wrap_schema(schema), TEXT_WITH_UNIT, {"prior": True}]}


def schema_text() -> str:
    """Return the JSON schema of a config, as the content of a file."""
    schema = whole_config().model_json_schema(schema_generator=_WithOurValidators)
    _add_parameter_names(schema["$defs"])
    _add_short_forms(schema)

    header = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A config of ldg-fenicsx",
        "description": f"For ldg-fenicsx {__version__}. 'ldg check' also tests how the keys fit together.",
    }
    body = {key: value for key, value in _tidied(schema).items() if key not in header}
    return json.dumps(header | body, indent=1, ensure_ascii=False) + "\n"


def _add_parameter_names(sections: dict[str, Any]) -> None:
    """`parameters` and `data.synthetic` take names that no class declares."""
    number = {"type": ["number", "null"]}
    settings = sections["Parameters"]["properties"]
    for name, parameter in all_parameters().items():
        settings.setdefault(name, {"anyOf": [number, _PRIOR], "description": parameter.description})

    true_values = sections["Synthetic"]["properties"]
    for name in [*all_parameters(), *true_inputs_of_all_kinds()]:
        true_values.setdefault(name, {"anyOf": [number, TEXT_WITH_UNIT], "description": f"The true {name}."})


def _add_short_forms(schema: dict[str, Any]) -> None:
    """Add what validators rewrite before pydantic sees it, such as `instrument: auto`."""
    sections = schema["$defs"]
    for key in ("lower", "upper", "mean", "sd", "start"):
        sections["Inferred"]["properties"][key]["anyOf"].append(TEXT_WITH_UNIT)
    for section in [schema, *sections.values()]:
        for key_schema in section.get("properties", {}).values():
            if "also" in key_schema:
                key_schema["anyOf"].append(key_schema.pop("also"))


def _tidied(node: Any) -> Any:
    """Nothing is required, since a sweep or an experiment may give it."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node == {"prior": True}:
        return _PRIOR
    tidy: dict[str, Any] = {}
    for key, value in node.items():
        is_noise = key in ("required", "title") or (
            key == "default" and (value is None or isinstance(value, dict))
        )
        if key == "description" and isinstance(value, str):
            tidy[key] = _LINK.sub(r"\1 (docs/\2)", value)
        elif key in ("properties", "$defs"):
            tidy[key] = {name: _tidied(part) for name, part in value.items()}
        elif not is_noise:
            tidy[_BOUNDS.get(key) or key] = _tidied(value)
    return tidy
