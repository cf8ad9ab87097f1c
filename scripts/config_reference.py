"""Print docs/config.md from the config's classes."""

import json
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from ldg_fenicsx.config.base import sections_in
from ldg_fenicsx.config.whole import whole_config
from ldg_fenicsx.kinds import all_parameters

INTRODUCTION = """# Config reference

A config is a YAML file. Every section but `data` has a default, and paths are relative to the file. A key
that is unknown, repeated or without effect is refused. `ldg check CONFIG` validates a config with no solve,
and `--set a.b=value` overrides a key for one command.

A number with a dimension is in SI units, or is text with its unit, such as `80 um`. A physical input may
have a prior, with the keys of `parameters.alpha`; see [uncertain inputs](inputs.md).

An editor can complete and explain the keys from their [JSON schema](config.schema.json), which `ldg schema`
prints. `ldg init` writes it beside the config as `ldg.schema.json`, and names it in the config's first line.
That line is for editors that use the YAML language server, such as VS Code with Red Hat's YAML extension.

`make docs` makes this page and the schema from the code."""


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
        meaning = field.description.replace("|", "\\|") + (f" Choices: {options}." if options else "")
        yield f"| `{key}` | {shown} | {meaning} |"
    if path == "parameters":
        for name, parameter in all_parameters().items():
            if name not in section.model_fields:
                yield f"| `{name}` |  | {parameter.description} |"
    for key, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            # The same keys are listed under data.microscope, where more users will look.
            if f"{path}.{key}" == "data.synthetic.microscope":
                continue
            if not any(issubclass(each, inner) for each in described):
                yield from describe(inner, f"{path}.{key}".lstrip("."), described)


print(INTRODUCTION, *describe(whole_config(), "", []), sep="\n")
