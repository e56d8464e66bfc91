"""The discrete system of the printed cells: its free unknowns, its forms and its matrices."""

from functools import cached_property
from typing import Any

import numpy as np

from buildability.arrays import Floats
from buildability.solver.body import Body
from buildability.solver.fenics import PETSc, dolfinx

_CELL = dolfinx.fem.IntegralType.cell


class PrintedSystem:
    """Unborn and clamped nodes have no row, so they add no false eigenvalue.

    A vector of unknowns is an array of this rank's rows. Coefficients have a row per cell.
    """

    def __init__(self, body: Body, progress: float) -> None:
        self.body = body
        self.total_cells = int((body.mesh.first_layer < progress).sum())
        self.cells = body.cells[body.mesh.first_layer[body.cells] < progress]
        self.cell_dofs = body.cell_dofs[: len(self.cells)]

        activation = body.activation
        self._free = (activation.printed_nodes(progress) & ~activation.on_bed)[body.dof_nodes]
        self._owned = np.flatnonzero(self._free[: body.index_map.size_local])
        self.size = 3 * len(self._owned)
        self._work = dolfinx.la.vector(body.index_map, 3)
        self._residual = self._form(body.element.residual, rank=1)
        self._material = self._form(body.element.material_stiffness, rank=2)
        self._geometric = self._form(body.element.geometric_stiffness, rank=2)

    def _form(self, kernel: int | None, rank: int) -> Any:
        body = self.body
        integral = (0, kernel, body.local_cells[: len(self.cells)], np.empty(0, np.int8))
        return dolfinx.fem.form_cpp_class(np.float64)(
            [body.space._cpp_object] * rank,
            {_CELL: [integral]},
            [],
            [],
            False,
            [],
            mesh=body.domain._cpp_object,
        )

    def at_dofs(self, unknowns: Floats) -> Floats:
        """A row for each local degree of freedom, zero where that is not free."""
        field = self._work.array.reshape(-1, 3)
        field[:] = 0
        field[self._owned] = unknowns.reshape(-1, 3)
        self._work.scatter_forward()
        return field.copy()

    def to_nodes(self, unknowns: Floats) -> Floats:
        field = np.zeros_like(self.body.mesh.nodes)
        field[self.body.dof_nodes[self._owned]] = unknowns.reshape(-1, 3)
        return self.body.total(field)

    def from_nodes(self, field: Floats) -> Floats:
        return field[self.body.dof_nodes[self._owned]].ravel()

    def norm(self, unknowns: Floats) -> float:
        return float(np.sqrt(self.body.total(unknowns @ unknowns)))

    def residual(self, stress_and_weight: Floats) -> Floats:
        """∫ σ : ε(v) + ρg v_z, from the stress at each point and then the unit weight."""
        self._work.array[:] = 0
        dolfinx.cpp.fem.assemble_vector(
            self._work.array,
            self._residual,
            self.body.element.tables,
            {(_CELL, 0): stress_and_weight},
        )
        self._work.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._work.array.reshape(-1, 3)[self._owned].ravel()

    def stiffness(
        self, tangent: Floats | None = None, stress: Floats | None = None, symmetric: bool = True
    ) -> Any:
        """K_M = ∫ ε(v) : C : ε(u) of the tangent, plus K_G = ∫ ∇v : (∇u σ) of the stress.

        Both go into one matrix here: adding parallel SBAIJ matrices with MatAXPY, as having
        the same pattern, gives a wrong sum in PETSc 3.25.
        """
        matrix = PETSc.Mat().create(self.body.comm)
        matrix.setSizes(((self.size, None), (self.size, None)), bsize=3)
        matrix.setType("sbaij" if symmetric else "baij")
        rows, neighbours = self._layout
        matrix.setPreallocationNNZ(neighbours)
        # Set on all ranks alike. PETSc omits it on one with no rows, and the ranks then deadlock.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        if symmetric:
            matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        # PETSc drops the entries whose row or column maps to -1.
        mapping = PETSc.LGMap().create(rows, bsize=3, comm=self.body.comm)
        matrix.setLGMap(mapping, mapping)
        mapping.destroy()
        for form, coefficients in ((self._material, tangent), (self._geometric, stress)):
            if coefficients is not None:
                dolfinx.cpp.fem.petsc.assemble_matrix(
                    matrix, form, self.body.element.tables, {(_CELL, 0): coefficients}, []
                )
        matrix.assemble()
        return matrix

    @cached_property
    def _layout(self) -> tuple[Any, tuple[Any, Any]]:
        """Each local node's block row, and bounds on the blocks in each owned row."""
        body, owned = self.body, len(self._owned)
        numbers = (body.comm.exscan(owned) or 0) + np.arange(owned)
        rows = np.where(self._free, self.at_dofs(np.repeat(numbers, 3))[:, 0], -1)

        cells = dolfinx.la.vector(body.index_map, 1)
        cells.array[:] = np.bincount(self.cell_dofs.ravel(), minlength=len(rows))
        local_cells = cells.array[self._owned]
        cells.scatter_reverse(dolfinx.la.InsertMode.add)
        bound = cells.array[self._owned] * body.element.nodes
        foreign = np.ones(len(rows), bool)
        foreign[: body.index_map.size_local] = False
        borders = np.zeros(len(rows), bool)
        borders[self.cell_dofs[foreign[self.cell_dofs].any(axis=1)]] = True
        shared = borders[self._owned] | (local_cells < cells.array[self._owned])
        here = np.minimum(bound, owned)
        elsewhere = np.minimum(bound, body.total(owned) - owned) * shared
        index = PETSc.IntType
        return rows.astype(index), (here.astype(index), elsewhere.astype(index))
