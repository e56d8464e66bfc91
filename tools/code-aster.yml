# For `make test-hosts`. Its HDF5 and MUMPS conflict with dolfinx's, so it has its own environment.
name: code-aster
channels:
  - conda-forge
  - nodefaults
dependencies:
  - code-aster=18.1.8
