#!/usr/bin/env bash
# Usage: test-newest.sh [--if-available] [PYTEST_ARGUMENT...]
# Runs the tests that need no Firedrake, with the newest dependencies and warnings as errors.
#
# It takes the newest Python, from 3.12 on, for which all dependencies have wheels: among those on
# PATH and under pyenv, or else from conda-forge. $NEWEST_PYTHON names one instead. Having no such
# Python is a failure, unless --if-available is given.
set -euo pipefail
# shellcheck source=scripts/native-tests.sh
source "$(dirname "$(readlink -f "$0")")/native-tests.sh"

least_minor=12
status_without_python=1
if [ "${1:-}" = --if-available ]; then
  status_without_python=0
  shift
fi

# Prints the N of 3.N, if this is a final release that runs and can make environments.
minor_of() {
  "$1" -c "import ensurepip, sys
assert sys.version_info.releaselevel == 'final'
print(sys.version_info.minor)" 2>/dev/null
}

# Prints "N PATH" for one Python of each version, the newest first.
installed_pythons() {
  local folders folder python minor
  IFS=: read -ra folders <<<"$PATH"
  for folder in "${folders[@]}" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/*/bin; do
    for python in "$folder"/python3.[1-9][0-9]; do
      if minor=$(minor_of "$python") && [ "$minor" -ge $least_minor ]; then
        echo "$minor $python"
      fi
    done
  done | sort --stable --unique --key 1,1nr
}

tried=false
try_python() {
  tried=true
  echo "Installing the newest wheels for $1"
  install_with "$1" --only-binary :all: </dev/null
}

try_installed() {
  local python
  while read -r _ python; do
    try_python "$python" && return
  done < <(installed_pythons)
  return 1
}

try_conda_forge() {
  local conda minor below=4
  conda=$(type -P micromamba || type -P mamba || type -P conda) || return
  while [ $below != 3.$least_minor ]; do
    rm -rf "$scratch/conda"
    "$conda" create --yes --quiet --prefix "$scratch/conda" --override-channels \
      --channel conda-forge "python>=3.$least_minor,<$below" >/dev/null || return
    minor=$(minor_of "$scratch/conda/bin/python") || return
    try_python "$scratch/conda/bin/python" && return
    below=3.$minor
  done
  return 1
}

if [ -n "${NEWEST_PYTHON:-}" ]; then
  try_python "$NEWEST_PYTHON"
elif ! try_installed && ! try_conda_forge; then
  if $tried; then
    echo "The dependencies could be installed for no Python from 3.$least_minor on." >&2
    exit 1
  fi
  cat >&2 <<MESSAGE
LEFT OUT: the tests on the newest Python and dependencies. No Python from 3.$least_minor on, with its venv
module, is on PATH or under pyenv, and none could be had through micromamba, mamba or conda.
Install one of these, or set NEWEST_PYTHON.
MESSAGE
  exit $status_without_python
fi

run_native_tests -W error "$@"
