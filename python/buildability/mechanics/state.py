"""A converged state of the print. It never changes, so stepping back is free."""

from dataclasses import dataclass

import numpy as np

from buildability.arrays import Floats
from buildability.geometry.mesh import PrintMesh


@dataclass(frozen=True)
class State:
    progress: float
    displacement: Floats  # (nodes, 3), from the planned position
    rate: Floats  # (nodes, 3), of the displacement per layer, in the step that led here
    tie_forces: Floats  # (ties, 3)
    # The rest have a row per printed cell.
    ages: Floats  # at which each was last integrated
    stress: Floats  # (cells, points, 6), not scaled by the activation
    internal: Floats  # (cells, points, the law's state)
    tangent: Floats  # (cells, points, 6, 6), without the frozen cells
    lags_until: float = 0.0  # where the mesh could not follow the movement, it lags for a while

    @classmethod
    def empty_bed(cls, mesh: PrintMesh, points: int, state_size: int) -> "State":
        still, forces = np.zeros_like(mesh.nodes), np.zeros((len(mesh.ties or ()), 3))
        ages, stress, internal, tangent = (
            np.zeros((0, *shape))
            for shape in ((), (points, 6), (points, state_size), (points, 6, 6))
        )
        return cls(0.0, still, still, forces, ages, stress, internal, tangent)
