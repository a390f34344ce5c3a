#!/usr/bin/env bash
# Usage: build-firedrake.sh VENV | --version
# Builds Firedrake and a minimal PETSc into a virtual environment, on Debian or Ubuntu.
# PETSc gets no MUMPS and no partitioner: a mesh of one cell needs neither.
set -euo pipefail

venv=${1:?usage: build-firedrake.sh VENV}
here=$(dirname "$(readlink -f "$0")")
firedrake_version=2026.10.0
petsc_version=3.26.0 # pinned by that Firedrake
system_packages=(build-essential gfortran pkg-config python3-dev python3-venv
  libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libopenblas-dev)

if [ "$venv" = --version ]; then
  echo "$firedrake_version"
  exit
fi

cat <<MESSAGE
Firedrake was not found, so it will be built now. That takes about 15 minutes on two cores, once.
  With apt-get, as root: ${system_packages[*]}
  Into $venv: PETSc $petsc_version, h5py and Firedrake $firedrake_version
MESSAGE

"$here/apt-install.sh" "${system_packages[@]}"
"${PYTHON:-python3}" -m venv "$venv"
export PATH="$venv/bin:$PATH" OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

install() { python -m pip install --quiet "$@"; }
# A wheel from pip's cache could be linked to the libraries of another environment.
compile() { install --no-cache-dir "$@"; }

echo "[1/4] Build tools"
install --upgrade pip setuptools wheel
install patchelf Cython numpy pybind11 pkgconfig mpi4py # PETSc's install step calls patchelf

echo "[2/4] PETSc"
hdf5_library=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi/libhdf5.so
petsc_options=(--with-fc=0 --with-x=0 --with-cuda=0 --with-cudac=0 "--with-make-np=$(nproc)"
  --with-hdf5-include=/usr/include/hdf5/openmpi "--with-hdf5-lib=$hdf5_library"
  COPTFLAGS=-O1 CXXOPTFLAGS=-O1)
PETSC_CONFIGURE_OPTIONS="${petsc_options[*]}" compile --no-build-isolation "petsc==$petsc_version"
PETSC_DIR=$(python -m petsc --prefix)
export PETSC_DIR CFLAGS="-O1 -g0" CXXFLAGS="-O1 -g0"

echo "[3/4] petsc4py and h5py"
compile --no-build-isolation --no-deps "petsc4py==$petsc_version"
CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi compile --no-binary h5py h5py

echo "[4/4] Firedrake"
install firedrake-rtree libsupermesh rtree petsctools
compile --no-build-isolation --no-deps "firedrake==$firedrake_version" # against the PETSc above
install "firedrake==$firedrake_version"                                # its other dependencies

OMP_NUM_THREADS=1 python -W ignore -c "import firedrake"
touch "$venv/.complete" # an interrupted build lacks this mark, and the next run resumes it
echo "Firedrake is ready."
