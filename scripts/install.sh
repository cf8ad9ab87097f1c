#!/bin/sh
# Build a virtual environment that holds ldg-fenicsx and DOLFINx. make, CI and the Dockerfile all use this.
# Usage, from the project's root: scripts/install.sh FOLDER PIP_ARGUMENTS...
# PYTHON names the interpreter, CC the C compiler, and CONSTRAINTS a file in place of constraints.txt.
set -eu

# The DOLFINx wheel is tagged manylinux_2_34_x86_64.
GLIBC_MAJOR=2
GLIBC_MINOR=34
USE_CONDA="Take DOLFINx from conda-forge instead: conda env create -f environment.yml (see docs/install.md)."

fail() {
    echo "Error: $*" >&2
    exit 1
}

check_platform() {
    platform=$(uname -sm)
    case $platform in
        "Linux x86_64") ;;
        Linux* | Darwin*) fail "This is $platform, and pip has DOLFINx for Linux x86-64 only. $USE_CONDA" ;;
        *) fail "This is $platform, and pip has DOLFINx for Linux x86-64 only. On Windows, install inside WSL 2." ;;
    esac
}

check_glibc() {
    needed="the DOLFINx wheel needs glibc $GLIBC_MAJOR.$GLIBC_MINOR or newer"
    version=$(getconf GNU_LIBC_VERSION 2>/dev/null) ||
        fail "This Linux has no glibc, and $needed. Use the Dockerfile (see docs/install.md)."
    IFS=. read -r major minor _ <<END
${version#glibc }
END
    if [ "$major" -lt "$GLIBC_MAJOR" ] || { [ "$major" -eq "$GLIBC_MAJOR" ] && [ "$minor" -lt "$GLIBC_MINOR" ]; }; then
        fail "This Linux has $version, and $needed. $USE_CONDA"
    fi
}

is_recent() {
    "$1" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

header_folder() {
    "$1" -c 'import sysconfig; print(sysconfig.get_path("include"))'
}

# The first recent Python that has its headers, or else the first recent one.
find_python() {
    if [ -n "${PYTHON:-}" ]; then
        set -- "$PYTHON"
    else
        set -- python3 python3.12 python3.13 python3.14 "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python
    fi
    headerless=
    for candidate; do
        is_recent "$candidate" || continue
        if [ -f "$(header_folder "$candidate")/Python.h" ]; then
            echo "$candidate"
            return
        fi
        headerless=${headerless:-$candidate}
    done
    [ -n "$headerless" ] && echo "$headerless"
}

# Forms are compiled as Python extensions when first used, long after pip has reported success.
check_compiler() {
    compiler=${CC:-gcc}
    command -v "${compiler%% *}" >/dev/null 2>&1 ||
        fail "The C compiler '$compiler' was not found, and DOLFINx needs one. Install it (apt install gcc), or set CC."
    headers=$(header_folder "$1")
    [ -f "$headers/Python.h" ] ||
        fail "$1 has no Python.h in $headers, and DOLFINx compiles against it. Install that Python's headers" \
            "(apt install python3.12-dev, or dnf install python3.12-devel), or name another: make PYTHON=/path/to/python"
    echo '#include <Python.h>' | quietly $compiler -fsyntax-only -I"$headers" -x c - ||
        fail "'$compiler' cannot compile Python.h; its message is above. Install the C library's headers" \
            "(apt install libc6-dev), or set CC."
}

# Run a command, and show the end of its output only if it fails.
quietly() {
    output=$("$@" 2>&1) && return
    printf '%s\n' "$output" | tail -n 40 >&2
    return 1
}

[ $# -ge 2 ] || fail "Usage: scripts/install.sh FOLDER PIP_ARGUMENTS..., as in: scripts/install.sh .venv '.[fenicsx]'"
venv=$1
shift

check_platform
check_glibc
if is_recent "$venv/bin/python"; then
    check_compiler "$venv/bin/python"
else
    python=$(find_python) ||
        fail "Python 3.12 or newer, with venv, was not found${PYTHON:+ at $PYTHON}. Install it (pyenv install 3.12, or" \
            "apt install python3.12-venv python3.12-dev), or name it: make PYTHON=/path/to/python"
    check_compiler "$python"
    quietly "$python" -m venv "$venv" || fail "The environment $venv could not be made; the reason is above."
fi
if [ -t 2 ]; then
    echo "Installing into $venv; the first time takes a minute or two." >&2
fi
quietly "$venv/bin/python" -m pip install --disable-pip-version-check \
    --constraint "${CONSTRAINTS:-constraints.txt}" "$@" ||
    fail "pip could not install ldg-fenicsx with DOLFINx; its message is above."
