"""K_M of a tangent that is not symmetric, as a PETSc matrix."""

from typing import Any

import numpy as np

from buildability.arrays import Floats, Integers
from buildability.linalg.fenics import PETSc, dolfinx
from buildability.mechanics.system import CELL, PrintedSystem


def assemble(system: PrintedSystem, moduli: Floats, springs: Floats) -> Any:
    """∫ ε(v) : C : ε(u), with C at each point in a row per cell, and the ties."""
    body, first = system.body, system.body.comm.exscan(len(system.nodes)) or 0
    own = first + np.arange(len(system.nodes))
    # Each node's block row among all ranks. PETSc drops the entries of those with -1.
    numbers = system.to_nodes(np.repeat(own + 1.0, 3))[:, 0].astype(PETSc.IntType) - 1
    matrix = PETSc.Mat().create(body.comm)
    matrix.setSizes(((system.size, None), (system.size, None)), bsize=3)
    matrix.setType("baij")
    matrix.setPreallocationNNZ(_neighbours(system))
    # Set on all ranks alike. PETSc omits it on one with no rows, and the ranks then deadlock.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    mapping = PETSc.LGMap().create(numbers[body.dof_nodes], bsize=3, comm=body.comm)
    matrix.setLGMap(mapping, mapping)
    mapping.destroy()
    form = system.form(body.element.material_stiffness, rank=2)
    dolfinx.cpp.fem.petsc.assemble_matrix(
        matrix, form, body.element.tables, {(CELL, 0): moduli}, []
    )
    ties, ends = system.springs, np.cumsum(system.springs.counts)
    for row, start, end in zip(ties.rows, ends - ties.counts, ends):
        nodes, weights = numbers[ties.nodes[start:end]], ties.weights[start:end]
        block = np.kron(np.outer(weights, weights), np.diag(springs[row]))
        matrix.setValuesBlocked(nodes, nodes, block, addv=True)
    matrix.assemble()
    return matrix


def _neighbours(system: PrintedSystem) -> tuple[Integers, Integers]:
    """Bounds on the blocks in each of this rank's rows: among its own columns, and the others."""
    body, ties = system.body, system.springs
    cells = body.dof_nodes[system.cell_dofs].ravel()
    sizes = np.r_[np.full(len(cells), body.element.nodes), np.repeat(ties.counts, ties.counts)]
    bound = np.bincount(np.r_[cells, ties.nodes], sizes, len(body.mesh.nodes))
    bound, owned = body.total(bound)[system.nodes], len(system.nodes)
    here, elsewhere = np.minimum(bound, owned), np.minimum(bound, body.total(owned) - owned)
    return here.astype(PETSc.IntType), elsewhere.astype(PETSc.IntType)
