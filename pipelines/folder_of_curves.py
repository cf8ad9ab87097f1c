"""Fit every curve in a folder as one temperature series.

    python pipelines/folder_of_curves.py CONFIG FOLDER OUTPUT

CONFIG describes the cell and the tables, and needs no `data.file`. Each file has its temperature in its
name, in degrees Celsius and before a C, as in 8cb_34C.csv or run2_36.5C.xlsx.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import yaml

TEMPERATURE = re.compile(r"(?:(?<![A-Za-z0-9])-)?[0-9]+(?:\.[0-9]+)?(?=[ _]?°?C(?![A-Za-z]))")


def cases(folder):
    found = []
    for path in sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")):
        temperatures = TEMPERATURE.findall(path.stem)
        if len(temperatures) == 1:
            found.append({"data.file": str(path.absolute()), "cell.temperature": f"{temperatures[0]} °C"})
        else:
            print(
                f"Skipped {path.name}, whose name does not hold one temperature such as 34C.", file=sys.stderr
            )
    return found


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ("config", "folder", "output"):
        parser.add_argument(name, type=Path)
    arguments, flags = parser.parse_known_args()
    if not arguments.folder.is_dir() or not (sweep := cases(arguments.folder)):
        parser.error(f"{arguments.folder} holds no file with a temperature in its name.")
    setting = f"sweep={yaml.safe_dump(sweep, default_flow_style=True, allow_unicode=True, width=sys.maxsize)}"
    words = ["run", arguments.config, "-o", arguments.output, "--set", setting.strip(), *flags]
    sys.exit(subprocess.run([sys.executable, "-m", "ldg_fenicsx", *words], check=False).returncode)


if __name__ == "__main__":
    main()
