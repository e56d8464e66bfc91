"""The mesh's ties, as springs that are far stiffer than the cells that they join."""

from typing import Any

import numpy as np

from buildability.arrays import Floats, Integers
from buildability.material.interface import Backend
from buildability.mechanics.body import Body

# A tie gives as much as this share of a bead's width of the material would.
_GIVE = 1e-3


class Springs:
    """Those of some layers. Their stiffness, gaps and forces have a row for every tie."""

    def __init__(self, body: Body, cells: Integers, owned: Integers, layers: range) -> None:
        """`cells` are this rank's, and `owned` the nodes of its unknowns."""
        self._body, self._ties, self._cells = body, body.mesh.ties, cells
        owners = self._ties.cells if self._ties else np.empty(0, int)
        self.active = np.isin(body.mesh.first_layer[owners], layers)
        # This rank's rows, and their nodes.
        self.rows = np.flatnonzero(np.isin(owners, cells))
        self.counts, self.nodes, self.weights = np.empty(0, int), np.empty(0, int), np.empty(0)
        self._gaps: Any = None
        if self._ties and self.active.any():
            own = self._ties.gaps[self.rows]
            self.counts, self.nodes, self.weights = np.diff(own.indptr), own.indices, own.data
            self._gaps = (self._ties.gaps * self.active[:, None]).tocsr()[:, owned]

    def stiffness(self, law: Backend, ages: Floats) -> Floats:
        """By direction: a lintel holds only the height. `ages` are of this rank's cells' points."""
        mesh, stiffness = self._body.mesh, np.zeros((len(self.active), 3))
        if self._ties and self.active.any():
            of_cells = np.zeros(len(mesh.cells))
            of_cells[self._cells] = ages.mean(axis=1)
            ages = self._body.total(of_cells)[self._ties.cells[self.active]]
            ages, rows = np.unique(ages, return_inverse=True)
            rest, state = np.zeros((len(ages), 6)), np.zeros((len(ages), law.state_size))
            tangent = law.integrate(rest, state, rest, ages, ages * (not law.creeps)).tangent
            assert tangent is not None
            stiffness[self.active] = tangent[rows, 3, 3, None] / (_GIVE * mesh.bead_width)
            stiffness[self._ties.vertical, :2] = 0
        return stiffness

    def gaps(self, unknowns: Floats) -> Floats:
        if self._gaps is None:
            return np.zeros((len(self.active), 3))
        return self._body.total(self._gaps @ unknowns.reshape(-1, 3))

    def residual(self, forces: Floats) -> Floats | float:
        return 0.0 if self._gaps is None else (self._gaps.T @ forces).ravel()
