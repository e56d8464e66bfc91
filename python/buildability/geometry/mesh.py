"""The one kind of mesh that the solver sees."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from buildability.arrays import Floats, Integers
from buildability.geometry.schedule import Schedule


@dataclass(frozen=True)
class PrintMesh:
    """Hexahedra of 8 or 27 nodes, in any order, on a bed at z = 0.

    A cell's nodes are in tensor order: its first local axis runs fastest.
    """

    nodes: Floats  # (nodes, 3)
    cells: Integers  # (cells, 8 or 27)
    first_layer: Integers  # of each cell, from zero
    layer_count: Integers  # how many layers each cell spans
    weight_factor: Floats  # the bead's volume over the meshed volume, in each cell
    schedule: Schedule
    bead_width: float
    method: str  # swept, extruded or voxel
    warnings: tuple[str, ...] = ()

    @property
    def order(self) -> int:
        return 1 if self.cells.shape[1] == 8 else 2

    @property
    def element(self) -> str:
        return f"hex{self.cells.shape[1]}"

    def volume(self) -> float:
        """Of the printed material."""
        points, weights = np.polynomial.legendre.leggauss(3)
        determinants = jacobians(self.nodes, self.cells, (points + 1) / 2)
        cube = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / 8
        return float(np.abs(determinants) @ cube @ self.weight_factor)


def local_positions(order: int) -> Integers:
    """Each node's place along a cell's three axes, from 0 to `order`."""
    return np.array(list(product(range(order + 1), repeat=3)))[:, ::-1]


def node_order(order: int, positions: Floats) -> Integers:
    """Which of our nodes lies at each of these positions in the unit cube."""
    return np.rint(np.asarray(positions) * order).astype(int) @ (order + 1) ** np.arange(3)


def jacobians(nodes: Floats, cells: Integers, samples: Floats) -> Floats:
    """The map's determinant in each cell, on the grid that `samples` spans in the unit cube."""
    size = round(cells.shape[1] ** (1 / 3))
    basis = np.linalg.inv(np.vander(np.linspace(0, 1, size), increasing=True))
    powers = np.vander(samples, size, increasing=True)
    value, slope = powers @ basis, (powers[:, :-1] * np.arange(1, size)) @ basis[1:]
    a, b, c = (
        np.kron(np.kron(z, y), x) @ nodes[cells]
        for x, y, z in ((slope, value, value), (value, slope, value), (value, value, slope))
    )
    return np.einsum("cpi,cpi->cp", a, np.cross(b, c))
