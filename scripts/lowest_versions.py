"""Print pip constraints that pin each requirement in pyproject.toml to its declared minimum."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
_MINIMUM = re.compile(r"(?P<name>[\w.-]+)[^;]*>=\s*(?P<version>[\w.]+)")


def lowest_versions(pyproject: Path) -> list[str]:
    """Return one pin for each minimum. An extra's requirement may lack one, but a dependency may not."""
    project = tomllib.loads(pyproject.read_text("utf-8"))["project"]
    requirements = list(project["dependencies"])
    for requirement in requirements:
        if not _MINIMUM.match(requirement):
            sys.exit(f"Error: {pyproject}: '{requirement}' has no minimum version. Give it one with >=.")
    for extra in project.get("optional-dependencies", {}).values():
        requirements += extra
    minimums = filter(None, map(_MINIMUM.match, requirements))
    return [f"{minimum['name']}=={minimum['version']}" for minimum in minimums]


if __name__ == "__main__":
    print("\n".join(lowest_versions(PYPROJECT)))
