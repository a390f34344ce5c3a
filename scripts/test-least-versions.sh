#!/usr/bin/env bash
# Usage: test-least-versions.sh [PYTEST_ARGUMENT...]
# Runs tests that need no Firedrake, in a temporary environment that has each dependency at its
# lower bound. Those releases have wheels for Python 3.11, which $PYTHON should be.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

venv=$(mktemp -d)
trap 'rm -rf "$venv"' EXIT
"${PYTHON:-python3}" -m venv "$venv"
grep -oE '[a-z-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' >"$venv/least.txt"
"$venv/bin/pip" install --quiet --constraint "$venv/least.txt" ".[plot]" \
  fenics-ufl hypothesis ipykernel pytest

[ $# -gt 0 ] || set -- tests/{analysis,equation,expressions,lie,results,runtime,search,time_loop}
"$venv/bin/python" -m pytest -k "not firedrake and not ufl and not mpiexec" "$@"
