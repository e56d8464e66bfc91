# What PyPI does not have, or has only without MFront. `make demo` creates it at .venv, and adds
# the Python libraries of requirements-beside-dolfinx.txt from PyPI.
name: buildability
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - mfront=5.1 # TFEL, with mfront and mtest
  - mgis=3.1
  - fenics-dolfinx=0.11
  - petsc4py
  - slepc4py
  - petsc=*=real*
  - mpich
  - libblas=*=*openblas
  # mfront compiles each law with these.
  - gxx
  - make
