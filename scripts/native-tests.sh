# shellcheck shell=bash
# Sourced by the scripts that run the tests that need no Firedrake, in a temporary environment.
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." || exit

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Usage: install_with PYTHON [PIP_OPTION...]
install_with() {
  "$1" -m venv --clear "$scratch/venv" &&
    "$scratch/venv/bin/python" -m pip install --quiet --disable-pip-version-check "${@:2}" \
      ".[native-test]"
}

# Usage: run_native_tests [PYTEST_ARGUMENT...]
run_native_tests() {
  "$scratch/venv/bin/python" -c "import platform, numpy, scipy, sympy
versions = (f'{x.__name__} {x.__version__}' for x in (numpy, scipy, sympy))
print('Python', platform.python_version(), 'with', ', '.join(versions))"
  "$scratch/venv/bin/python" -m pytest --native -n auto --maxprocesses 8 --dist worksteal "$@"
}
