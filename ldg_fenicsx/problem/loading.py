"""Loading a config, with the names of all the parameters that the models and the measurements have."""

import json
from collections.abc import Mapping
from typing import Any

from ldg_fenicsx.config import loading
from ldg_fenicsx.config.json_schema import json_schema
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.measurement.parts import NOISE_MODELS, OBSERVERS, Part
from ldg_fenicsx.models import MODELS
from ldg_fenicsx.parameters.parameter import Parameter


def load_config(source: ConfigSource, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and validate a config.

    Args:
        source: A YAML file, a mapping or another config. Relative paths in it are taken from the file's
            folder, or for a mapping from the working directory.
        overrides: New values by their dotted keys, such as `{"sampler.draws": 500}`.

    Returns:
        The config, whose keys are attributes. That of a sweep or a joint fit has the values of its first
        case or experiment, and remembers the others. The files that it names have not been read yet.

    Raises:
        InputError: If the config is not valid. The message names the line, the key and the fix.
    """
    return loading.load_config(source, overrides, parameter_names=list(catalogue()))


def schema_text() -> str:
    """Return the JSON schema of a config, as the content of a file."""
    schema = json_schema({name: parameter.description for name, parameter in catalogue().items()})
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def catalogue() -> dict[str, Parameter]:
    """Return, by name, every parameter that a config can have under `parameters`."""
    parts: list[type[Part]] = [*OBSERVERS, *NOISE_MODELS]
    parameters = [parameter for model in MODELS.values() for parameter in model.catalogue()]
    parameters += [parameter for part in parts for parameter in part.parameters]
    return {parameter.name: parameter for parameter in parameters}
