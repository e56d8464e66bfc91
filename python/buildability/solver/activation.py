"""Which material exists at a given progress, and where the rest is waiting."""

import numpy as np

from buildability.arrays import Flags, Floats, Integers
from buildability.errors import AnalysisError
from buildability.geometry.mesh import PrintMesh


class Activation:
    def __init__(self, mesh: PrintMesh) -> None:
        self.on_bed = mesh.nodes[:, 2] <= 1e-9 * mesh.nodes[:, 2].max()
        self._birth = np.full(len(mesh.nodes), mesh.schedule.layers)
        np.minimum.at(self._birth, mesh.cells, mesh.first_layer[:, None])
        self._carrier = _carriers(mesh, np.where(self.on_bed, -1, self._birth))

    def printed_nodes(self, progress: float) -> Flags:
        return self._birth < progress

    def carry(self, field: Floats, progress: float) -> Floats:
        """The nodal field, with each unborn node following the printed surface below it.

        A layer is thus born at its nominal height. Held at its planned place, it would be
        stretched up to the nozzle.
        """
        placed = self.printed_nodes(progress) | self.on_bed
        source = np.where(placed, np.arange(len(placed)), self._carrier)
        while not placed[source].all():
            source = source[source]
        return field[source]


def _carriers(mesh: PrintMesh, birth: Integers) -> Integers:
    """For each node, the nearest node in plan that is placed before it and shares a cell."""
    carrier = np.where(birth < 0, np.arange(len(birth)), -1)
    older = birth[mesh.cells] < mesh.first_layer[:, None]
    while (carrier < 0).any():
        anchors = older | (carrier[mesh.cells] >= 0)
        cell, corner = np.nonzero(~anchors & anchors.any(axis=1, keepdims=True))
        if not len(cell):
            raise AnalysisError("the mesh has material that is born with nothing to hold it")
        node = mesh.cells[cell, corner]
        distance, nearest = np.full(len(node), np.inf), np.zeros_like(node)
        position = mesh.nodes[node]
        for column in np.flatnonzero(anchors[cell].any(axis=0)):
            candidate = mesh.cells[cell, column]
            # Height only breaks ties.
            gap = (position - mesh.nodes[candidate]) ** 2 @ [1, 1, 1e-6]
            better = anchors[cell, column] & (gap < distance)
            distance[better], nearest[better] = gap[better], candidate[better]
        worst_first = np.argsort(-distance, kind="stable")
        carrier[node[worst_first]] = nearest[worst_first]
    return carrier
