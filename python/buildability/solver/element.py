"""The fully integrated hexahedra, and their compiled cell kernels."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from buildability import machine
from buildability.arrays import Floats, Integers
from buildability.geometry.mesh import node_order
from buildability.solver.fenics import basix


@cache
def _kernels() -> Any:
    library = ctypes.CDLL(str(machine.library_path("BuildabilityKernels")))
    size, array, integer = ctypes.c_size_t, ctypes.c_void_p, ctypes.c_int
    library.buildability_kinematics.argtypes = [integer, size, *[array] * 6, integer]
    library.buildability_kinematics.restype = size
    library.buildability_rotate.argtypes = [size, array, array, array, integer]
    return library


class Element:
    """Isoparametric, with as many Gauss points as nodes."""

    def __init__(self, order: int, threads: int = 1) -> None:
        self.threads = threads
        self.ufl = basix.ufl.element("Lagrange", "hexahedron", order, shape=(3,))
        scalar = self.ufl.basix_element
        self.nodes = scalar.dim
        self.from_tensor_order = node_order(order, scalar.points)
        self.gauss_points, weights = basix.make_quadrature(basix.CellType.hexahedron, 2 * order)
        self.points = len(weights)

        # The layout is described in kernels/hexahedron.hpp.
        basis = scalar.tabulate(1, self.gauss_points)[..., 0].transpose(2, 0, 1)
        rows = np.vstack([weights, basis.reshape(-1, self.points)])
        tables = np.pad(rows, ((0, 0), (0, -self.points % 8)), mode="edge")
        tables[0, self.points :] = 0
        self.tables = tables.ravel()

        integrals = (ctypes.c_void_p * 3)()
        _kernels().buildability_integrals(self.nodes, integrals)
        self.residual, self.material_stiffness, self.geometric_stiffness = integrals

    def midpoint_kinematics(
        self, coordinates: Floats, increment: Floats, cells: Integers
    ) -> tuple[Floats, Floats, int]:
        """The strain increment and half rotation at each point, and how many cells invert."""
        strain = np.empty((len(cells) * self.points, 6))
        half_rotation = np.empty((len(strain), 3, 3))
        arrays = (
            self.tables,
            np.ascontiguousarray(coordinates, dtype=float),
            np.ascontiguousarray(increment, dtype=float),
            np.ascontiguousarray(cells, dtype=np.int32),
            strain,
            half_rotation,
        )
        inverted = _kernels().buildability_kinematics(
            self.nodes, len(cells), *(array.ctypes.data for array in arrays), self.threads
        )
        return strain, half_rotation, inverted

    def rotate(self, rotation: Floats, tensors: Floats) -> Floats:
        """R T Rᵀ at each point."""
        rotated = np.empty((len(rotation), 6))
        arrays = (rotation, np.ascontiguousarray(tensors).reshape(rotated.shape), rotated)
        _kernels().buildability_rotate(
            len(rotated), *(array.ctypes.data for array in arrays), self.threads
        )
        return rotated
