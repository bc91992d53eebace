# OpenFOAM for `snakemake --sdm conda`: v2412, for Linux only, built with MPICH.
# Untested: this environment has never been built. The Debian packages in debian.txt are the tested ones.
# This build is reported to give wrong pressure gradients in 3-D and axisymmetric cases, though not in planar 2-D:
# see https://github.com/conda-forge/openfoam-feedstock/issues/8 before you rely on it.
# conda-forge has no XFOIL program (its libxfoil is a library), so put `xfoil` on the PATH yourself.
channels:
  - conda-forge
dependencies:
  - openfoam
