#!/bin/sh
# Build a virtual environment that holds ldg-fenicsx and DOLFINx. make, CI and the Dockerfile all use this.
# Usage, from the project's root: scripts/install.sh FOLDER PIP_ARGUMENTS...
set -eu
venv=$1
shift

fail() {
    echo "Error: $1" >&2
    exit 1
}

suits() {
    "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then
        suits "$PYTHON" && echo "$PYTHON"
        return
    fi
    for candidate in python3 python3.12 python3.13 python3.14 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
        if suits "$candidate"; then
            echo "$candidate"
            return
        fi
    done
    return 1
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "DOLFINx installs by pip on Linux x86-64 only. Use environment.yml or the Dockerfile; see docs/clusters.md."
compiler=${CC:-gcc}
command -v "${compiler%% *}" >/dev/null 2>&1 ||
    fail "No C compiler was found, and DOLFINx needs one. Install it: apt install gcc"
if ! suits "$venv/bin/python"; then
    python=$(find_python) ||
        fail "Python 3.12 or newer, with venv, was not found. Install it (pyenv install 3.12, or apt install python3.12-venv python3.12-dev), or name it: make PYTHON=/path/to/python"
    "$python" -m venv "$venv"
fi
echo "Installing into $venv; the first time takes a minute or two."
"$venv/bin/python" -m pip install --quiet --constraint constraints.txt "$@" ||
    fail "pip could not install ldg-fenicsx with DOLFINx; its message is above. The DOLFINx wheel needs Python 3.12 to 3.14."
