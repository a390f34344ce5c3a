#!/usr/bin/env bash
# Usage: run-in-environment.sh [--firedrake] EXTRA COMMAND...
# Runs COMMAND in the clone's .venv, after installing the clone and that extra of pyproject.toml.
#
# .venv also sees the packages of an environment with Firedrake: $PYTHON's own, or the one built
# in the user's cache folder. Nothing is installed into either, so clones can share them. With
# --firedrake a missing Firedrake is built; without it, the native engine does the work.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

need_firedrake=false
if [ "$1" = --firedrake ]; then
  need_firedrake=true
  shift
fi
extra=$1
shift

base=${PYTHON:-python3}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/firedrake_invariant

has() { "$base" -c "import importlib.util, sys; sys.exit(not importlib.util.find_spec('$1'))"; }

command -v "$base" >/dev/null || scripts/apt-install.sh python3 python3-venv
has ensurepip || scripts/apt-install.sh python3-venv
command -v "${CC:-cc}" >/dev/null || scripts/apt-install.sh gcc libc6-dev

# A build serves one version of Python. One without that in its name is kept while it matches.
version=$("$base" -c "import sys; print('%d.%d' % sys.version_info[:2])")
built=$cache/firedrake-$(scripts/build-firedrake.sh --version)
grep -qsF "version = $version." "$built/pyvenv.cfg" || built=$built-python$version

shared=false
if has firedrake; then
  shared=true
elif [ -e "$built/.complete" ] || $need_firedrake; then
  mkdir -p "$cache"
  # The lock makes a second clone wait for the first one's build.
  (
    flock 9
    [ -e "$built/.complete" ] || scripts/build-firedrake.sh "$built"
  ) 9>"$built.lock"
  base=$built/bin/python shared=true
fi

origin="$("$base" -c 'import sys; print(sys.prefix, sys.version)') $shared $PWD"
if [ "$("$base" -c 'import sys; print(sys.prefix)')" != "$PWD/.venv" ] &&
  [ "$(cat .venv/origin 2>/dev/null)" != "$origin" ]; then
  "$base" -m venv --clear .venv
  if $shared; then
    # Named to be read last, so that an installed copy of this package cannot hide the clone.
    site=$(.venv/bin/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
    "$base" -c "import site
for folder in [site.getusersitepackages()] * site.ENABLE_USER_SITE + site.getsitepackages():
    print(f'import site; site.addsitedir({folder!r})')" >"$site/zz-firedrake.pth"
  fi
  echo "$origin" >.venv/origin
fi

if ! cmp -s pyproject.toml ".venv/installed-$extra"; then
  echo "Installing firedrake_invariant[$extra] into .venv"
  .venv/bin/python -m pip install --quiet --upgrade pip
  .venv/bin/python -m pip install --quiet --prefer-binary --editable ".[$extra]"
  cp pyproject.toml ".venv/installed-$extra"
fi

export PATH="$PWD/.venv/bin:$PATH" OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
exec "$@"
