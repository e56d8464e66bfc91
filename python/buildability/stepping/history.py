"""What is recorded of each accepted step, and where the steps are heading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from buildability.geometry.mesh import PrintMesh

# A wall's load factor falls with the cube of its height. Ageing slows that, and yield speeds it.
WALL_POWER, _SLOWEST, _FASTEST = 3.0, 1.0, 8.0


@dataclass(frozen=True)
class Step:
    """One row of a run's history, in SI units. A value that was not computed is None."""

    layer: float  # layers printed so far
    time: float
    height: float
    stable: bool
    eigenvalue: float | None  # μ₁(K_T)
    material_eigenvalue: float | None  # μ₁(K_M)
    load_factor: float | None  # λ
    sideways: float  # the largest horizontal movement from the planned position
    settlement: float
    peak_von_mises: float
    mobilisation: float | None
    strength_reserve: float | None = None  # the multiple of its stress that the weakest cell bears
    sag: float = 0.0  # of a span, below its nearest support
    sinking: float | None = None  # of the top that is being printed, below its planned level


@dataclass(frozen=True)
class Limits:
    """The movements that count as failure."""

    sideways: float
    sag: float

    @classmethod
    def of(cls, mesh: PrintMesh, multiple: float) -> "Limits":
        """Of a bead's width and of a layer's height, beyond which the next bead would miss."""
        return cls(multiple * mesh.bead_width, multiple * mesh.schedule.usual_height)

    def used(self, step: Step) -> float:
        return max(step.sideways / self.sideways, step.sag / self.sag)


def layers_to_failure(history: Sequence[Step], limits: Limits) -> float:
    """If the load factor and the movement keep the trend of the last two steps."""
    last, power, to_limit = history[-1], WALL_POWER, math.inf
    if not (last.stable and last.load_factor and limits.used(last) < 1):
        return 0.0
    if len(history) > 1 and (before := history[-2]).load_factor:
        power = math.log(before.load_factor / last.load_factor, last.layer / before.layer)
        if (used := limits.used(last)) > limits.used(before) > 0:
            growth = math.log(used / limits.used(before)) / (last.layer - before.layer)
            to_limit = -math.log(used) / growth
    power = min(max(power, _SLOWEST), _FASTEST)
    return min(last.layer * (last.load_factor ** (1 / power) - 1), to_limit)
