#!/usr/bin/env bash
# Usage: apt-install.sh PACKAGE...
# Installs those of the Debian packages that are missing, through sudo unless run as root.
set -euo pipefail

if ! command -v apt-get >/dev/null; then
  echo "This set-up needs Debian or Ubuntu. Elsewhere, install the equivalents of: $*" >&2
  exit 1
fi

missing=()
for package in "$@"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
echo "Installing with apt-get: ${missing[*]}"
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
