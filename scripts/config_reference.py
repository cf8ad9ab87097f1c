"""Print docs/config.md from the schema."""

import json
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from ldg_fenicsx.config.messages import sections_in
from ldg_fenicsx.config.parameters import Parameters
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.problem.loading import catalogue

INTRODUCTION = """# Config reference

A config is a YAML file. Every section but `data` has a default, and paths are relative to the file.
An unknown, repeated or ineffective key is refused. `ldg check CONFIG` validates with no solve.
A number with a dimension is in SI units, or is text with its unit, such as `80 um`. A physical input
may have a prior, with the keys of `parameters.alpha`; see [uncertain inputs](inputs.md).
This page is made from the schema: `python scripts/config_reference.py > docs/config.md`."""


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in choices(argument)]


def describe(section, path, described):
    described.append(section)
    yield f"\n## {f'`{path}`' if path else 'Top level'}\n\n| Key | Default | Meaning |\n|---|---|---|"
    for key, field in section.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        is_empty = default is None or isinstance(default, BaseModel) or default in ({}, [], ())
        shown = (
            "required" if field.is_required() else "" if is_empty else f"`{json.dumps(default).strip('"')}`"
        )
        options = ", ".join(f"`{choice}`" for choice in choices(field.annotation))
        meaning = field.description.replace("|", "\\|") + (f" Names: {options}." if options else "")
        yield f"| `{key}` | {shown} | {meaning} |"
    if section is Parameters:
        for name, parameter in catalogue().items():
            if name not in section.model_fields:
                yield f"| `{name}` |  | {parameter.description} |"
    for key, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            if not any(issubclass(each, inner) for each in described):
                yield from describe(inner, f"{path}.{key}".lstrip("."), described)


print(INTRODUCTION, *describe(Config, "", []), sep="\n")
