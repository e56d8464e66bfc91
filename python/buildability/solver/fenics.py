"""Imports dolfinx, PETSc and SLEPc in the order, and with the settings, that they need."""

# ruff: noqa: E402
import os
from contextlib import suppress

from buildability import machine

if machine.mpi_size() == 1:
    # One process needs no network, and probing for one kills the import on some cloud hosts.
    os.environ.setdefault("UCX_TLS", "self,sm")

# The wheel must come first. Conda's dolfinx has no such module.
with suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401

import petsc4py

# PETSc would turn SIGTERM and a closed pipe into a crash report.
petsc4py.init(["buildability", "-no_signal_handler"])

import basix
import basix.ufl
import dolfinx
from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

__all__ = ["MPI", "PETSc", "SLEPc", "basix", "dolfinx"]
