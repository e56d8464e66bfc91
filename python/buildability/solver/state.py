"""A converged state of the print. It never changes, so stepping back is free."""

import math
from dataclasses import dataclass

import numpy as np

from buildability.arrays import Floats
from buildability.solver.history import Step

GRAVITY = 9.81


@dataclass(frozen=True)
class State:
    progress: float
    displacement: Floats  # (nodes, 3), from the planned position
    rate: Floats  # (nodes, 3), of the displacement per layer, in the step that led here
    # The rest have a row per printed cell and a column per integration point.
    stress: Floats  # (cells, points, 6), not scaled by the activation
    internal: Floats  # (cells, points, the law's state)
    tangent: Floats  # (cells, points, 6, 6)

    @classmethod
    def empty_bed(cls, nodes: int, points: int, state_size: int) -> "State":
        still = np.zeros((nodes, 3))
        stress, internal = np.zeros((0, points, 6)), np.zeros((0, points, state_size))
        return cls(0.0, still, still, stress, internal, np.zeros((0, points, 6, 6)))


@dataclass(frozen=True)
class Progress:
    """All that the next step needs, and so all that a checkpoint holds."""

    state: State
    history: tuple[Step, ...] = ()
    mode: Floats | None = None
    first_yield: float | None = None
    unstable_at: float = math.inf  # where a step that was taken back ended
