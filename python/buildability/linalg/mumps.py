"""The factors of a PETSc matrix, by MUMPS: LU, or LDLᵀ with the signs of its pivots."""

from typing import Any

import numpy as np

from buildability.arrays import Floats
from buildability.errors import AnalysisError
from buildability.linalg.fenics import PETSc

_SINGULAR, _WORKSPACE_TOO_SMALL = (-10, -40), (-8, -9, -17, -20)
_APPROXIMATE_MINIMUM_FILL = 2


def factorise(matrix: Any) -> "Factors | None":
    """Takes over the matrix. None if it is singular, or symmetric and not positive definite."""
    is_symmetric = "sbaij" in matrix.getType()
    if not np.isfinite(matrix.norm(PETSc.NormType.FROBENIUS)):
        matrix.destroy()
        raise AnalysisError("the stiffness matrix holds a value that is no number")
    for spare_percent in (25, 200, 1000):
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        pc = ksp.getPC()
        pc.setType("cholesky" if is_symmetric else "lu")
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        mumps = pc.getFactorMatrix()
        mumps.setMumpsIcntl(7, _APPROXIMATE_MINIMUM_FILL)
        mumps.setMumpsIcntl(8, 0)  # no scaling: all unknowns are lengths
        mumps.setMumpsIcntl(14, spare_percent)
        if is_symmetric:
            mumps.setMumpsCntl(1, 0.0)  # no pivoting: a definite matrix needs none
            mumps.setMumpsIcntl(13, 1)  # ScaLAPACK would not count the root's pivots
        ksp.setUp()
        status, negative_pivots = mumps.getMumpsInfog(1), is_symmetric and mumps.getMumpsInfog(12)
        if status >= 0 and not negative_pivots:
            return Factors(matrix, ksp)
        ksp.destroy()
        if status not in _WORKSPACE_TOO_SMALL:
            break
    matrix.destroy()
    if status >= 0 or status in _SINGULAR:
        return None
    cause = "is out of memory" if status in (-5, -7, -13) else f"failed with code {status}"
    raise AnalysisError(f"the linear solver MUMPS {cause}")


class Factors:
    """PETSc frees collectively, so `close` does it, not the garbage collector."""

    def __init__(self, matrix: Any, ksp: Any) -> None:
        self.matrix, self._ksp, self.is_open = matrix, ksp, True

    def solve(self, vector: Floats) -> Floats:
        result = np.empty_like(vector)
        right, left = (
            PETSc.Vec().createWithArray(array, bsize=3, comm=self.matrix.comm)
            for array in (np.array(vector), result)
        )
        self._ksp.solve(right, left)
        right.destroy()
        left.destroy()
        return result

    def close(self) -> None:
        self.is_open = False
        self._ksp.destroy()
        self.matrix.destroy()
