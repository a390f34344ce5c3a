#!/usr/bin/env bash
# Usage: test-least-versions.sh [PYTEST_ARGUMENT...]
# Runs tests that need no Firedrake, in a temporary environment that has each dependency at its
# lower bound. Those releases have wheels for Python 3.11, which $PYTHON should be.
set -euo pipefail
# shellcheck source=scripts/native-tests.sh
source "$(dirname "$(readlink -f "$0")")/native-tests.sh"

grep -oE '[a-z-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' >"$scratch/least.txt"
install_with "${PYTHON:-python3}" --constraint "$scratch/least.txt"

[ $# -gt 0 ] || set -- tests/{analysis,equation,expressions,lie,results,runtime,search,time_loop}
run_native_tests "$@"
