"""What is recorded of each accepted step, and where the steps are heading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from buildability.arrays import Floats
from buildability.geometry.mesh import PrintMesh
from buildability.mechanics.state import State
from buildability.mechanics.strength import MOST_RESERVE

# A failure is interpolated over this share of the layers at most, and so cannot err by more.
BRACKET = 0.025
# A wall's load factor falls with the cube of its height. Ageing slows that, though
# never below the weight's own growth, and yield speeds it.
WALL_POWER, _SLOWEST, _FASTEST = 3.0, 1.0, 8.0
# In bead widths: few prints are straighter than this.
USUAL_LEAN = 0.05
# A print has buckled by creep once that lean would have grown to a whole width.
MOST_GROWTH = -math.log(USUAL_LEAN)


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
    movement: float | None = None  # sideways or sinking, at its most in widths of the bead there
    growth: float = 0.0  # the logarithm of the factor by which creep has magnified a disturbance
    overturns_at: float | None = None  # the layer since the last step at which a part does


@dataclass(frozen=True)
class Progress:
    """All that the next increment needs, and so all that a checkpoint holds."""

    state: State
    history: tuple[Step, ...] = ()
    mode: Floats | None = None
    first_yield: float | None = None
    # How long the next increment may be: in a deposit in layers, and in a wait in seconds.
    reach: tuple[float, float] = (math.inf, 1.0)
    swaying: tuple[int, ...] = ()  # the layers, from zero, that had to be laid behind the nozzle
    drifts_from: int | None = (
        None  # the first, from one, that could not stay as it was laid at once
    )


@dataclass(frozen=True)
class Limits:
    """The movements that count as failure."""

    widths: float  # of a bead, sideways or down; and heights of a layer, for a span's sag
    sideways: float  # for the usual bead
    sag: float

    @classmethod
    def of(cls, mesh: PrintMesh, multiple: float) -> "Limits":
        """Of a bead's width and of a layer's height, beyond which the next bead would miss."""
        return cls(multiple, multiple * mesh.bead_width, multiple * mesh.schedule.usual_height)

    def used(self, step: Step) -> float:
        is_old = step.movement is None
        moved = step.sideways / self.sideways if is_old else (step.movement or 0) / self.widths
        return max(moved, step.sag / self.sag)

    def fails(self, step: Step) -> bool:
        has_buckled = not step.stable or step.growth >= MOST_GROWTH
        return has_buckled or self.used(step) >= 1 or step.overturns_at is not None


def course_of(history: Sequence[Step], limits: Limits) -> list[tuple[float, float, float]]:
    """Each deposit's layer, and how near it is to buckling or crushing, and to moving too far."""

    def nearness(step: Step) -> float:
        reserve = step.strength_reserve or MOST_RESERVE
        return max(1 / (step.load_factor or math.inf), (reserve < MOST_RESERVE) / reserve)

    return [(step.layer, nearness(step), limits.used(step)) for step in history if step.load_factor]


def is_in_sight(history: Sequence[Step], layer: float) -> bool:
    """Whether a bifurcation may lie within four brackets of that layer: a wall then bends."""
    known = next((step for step in reversed(history) if step.load_factor), None)
    beyond = layer * (1 + BRACKET) ** 4
    return not known or (known.load_factor or 0) < (beyond / known.layer) ** WALL_POWER


def layers_to_failure(history: Sequence[Step], limits: Limits) -> float:
    """If the load factor and the movement keep the trend of the last two deposits."""
    *earlier, last = [step for step in history if step.load_factor] or history
    power, to_limit = WALL_POWER, math.inf
    if limits.fails(last) or not last.load_factor:
        return 0.0
    if earlier and (before := earlier[-1]).load_factor and before.layer < last.layer:
        power = math.log(before.load_factor / last.load_factor, last.layer / before.layer)
        if (used := limits.used(last)) > limits.used(before) > 0:
            growth = math.log(used / limits.used(before)) / (last.layer - before.layer)
            to_limit = -math.log(used) / growth
    power = min(max(power, _SLOWEST), _FASTEST)
    return min(last.layer * (last.load_factor ** (1 / power) - 1), to_limit)
