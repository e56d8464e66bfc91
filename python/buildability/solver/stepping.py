"""Chooses where each step ends."""

import math
from collections.abc import Sequence

import numpy as np

from buildability.geometry.mesh import PrintMesh
from buildability.solver.history import Step
from buildability.solver.state import State

# A failed step is halved until it is this share of a regular one.
SMALLEST_CUT = 1 / 32


class FixedSteps:
    """The paper's scheme: the same number of steps in every layer."""

    adaptive = False

    def __init__(self, mesh: PrintMesh, per_layer: int) -> None:
        self._per_layer = per_layer
        self._stops = np.r_[mesh.schedule.breaks, mesh.schedule.layers]
        self.shortest = SMALLEST_CUT / per_layer

    def propose(self, history: Sequence[Step], unstable_at: float) -> float:
        now = history[-1].layer if history else 0.0
        regular = (math.floor(now * self._per_layer + 1e-6) + 1) / self._per_layer
        return min(regular, float(self._stops[self._stops > now + 1e-9][0]))

    def stride(self, history: Sequence[Step], state: State) -> float:
        return math.inf

    def is_too_long(self, history: Sequence[Step], step: Step) -> bool:
        # A crossing is interpolated from a stable step, and the empty bed is none.
        return not history and not step.stable and step.layer > self.shortest


class AdaptiveSteps:
    """Long while the margin is large; short near the crossing, or when the print leans."""

    adaptive = True

    def __init__(self, mesh: PrintMesh, refinement: float) -> None:
        schedule = mesh.schedule
        self._refinement, self._width = refinement, mesh.bead_width
        self._stops = np.r_[schedule.breaks, schedule.layers]
        self._course_ends = np.unique(mesh.first_layer + mesh.layer_count).astype(float)
        self._layers_per_width = mesh.bead_width / float(np.mean(schedule.tops - schedule.bottoms))
        self.shortest = SMALLEST_CUT / 4

    def propose(self, history: Sequence[Step], unstable_at: float) -> float:
        now = history[-1].layer if history else 0.0
        length = (
            self._length(history) if history else max(1, self._layers_per_width / self._refinement)
        )
        if unstable_at > now:
            gap = unstable_at - now
            if gap <= self._bracket(now) and gap < 1.5 * length:
                return unstable_at
            length = min(length, gap / 2)
        # A coarse grid of lengths keeps rounding errors from changing the steps.
        grain = 2.0 ** math.floor(math.log2(min(length, 2) / 2))
        end = now + grain * math.floor(length / grain + 1e-6)
        stop = float(self._stops[self._stops > now + 1e-9][0])
        if end > stop - 0.3 * length and stop < unstable_at + 1e-9:
            return stop
        ends = self._course_ends[
            (self._course_ends > now + 0.6 * length) & (self._course_ends <= end)
        ]
        return min(float(ends[-1]) if len(ends) else end, stop)

    def stride(self, history: Sequence[Step], state: State) -> float:
        """The longest increment within a step. It costs no check of stability, and rarely a factor.

        The weight follows a sideways movement one increment late. That flatters a print more
        the further it has moved.
        """
        moved, speed = (
            float(np.hypot(*field.T[:2]).max()) for field in (state.displacement, state.rate)
        )
        share = min(max(0.025 * (0.1 * self._width / (moved + 1e-12)) ** 2, 0.004), 0.025)
        # High in a tall print a layer is a small part of the load, and less so with a wide margin.
        margin = (history[-1].load_factor or 0) - 1 if history else 0
        tall = min(max(0.05 * margin, 0.004), 0.15) * (state.progress - 25) / self._refinement
        least = max(2 * self.shortest, tall)
        return max(share * self._width / self._refinement / (speed + 1e-12), least)

    def is_too_long(self, history: Sequence[Step], step: Step) -> bool:
        if not history:
            calm = step.layer <= 1 or not step.mobilisation
            fine = step.stable and calm and step.sideways <= self._sway(step)
            return step.layer > self.shortest and not fine
        now, sideways = history[-1].layer, history[-1].sideways
        length = step.layer - now
        if not step.stable and all(earlier.stable for earlier in history):
            return length > self._bracket(now) * (1 + 1e-6)
        return length > self._briefest(now) * 2 and step.sideways - sideways > 3 * self._sway(
            history[-1]
        )

    def _bracket(self, now: float) -> float:
        """The longest step over which a crossing is interpolated."""
        return max(0.025 * now, 0.1) / self._refinement

    def _briefest(self, now: float) -> float:
        return max(0.002 * now, 0.02) / self._refinement

    def _sway(self, last: Step) -> float:
        """The sideways movement to allow between two checks of stability."""
        margin = min(max((last.load_factor or 0) - 1, 0.5), 5)
        return (0.025 * margin * self._width + 0.08 * last.sideways) / self._refinement

    def _length(self, history: Sequence[Step]) -> float:
        last = history[-1]
        before = history[-2] if len(history) > 1 else None
        previous = last.layer - (before.layer if before else 0)
        growth = 0.5 if (last.load_factor or 0) > 5 and last.height > 5 * self._width else 0.3
        length = max(1, self._layers_per_width, growth * last.layer) / self._refinement
        if not last.stable:
            length = self._bracket(last.layer)
        elif last.load_factor:
            # A wall's load factor falls with the cube of its height; yielding can be faster.
            power = 3.0
            if before and before.load_factor:
                fall = math.log(before.load_factor / last.load_factor)
                power = min(max(fall / math.log(last.layer / before.layer), 2.0), 8.0)
            remaining = last.layer * (last.load_factor ** (1 / power) - 1)
            length = min(length, max(0.6 * remaining / self._refinement, self._bracket(last.layer)))
        if before and last.sideways > before.sideways:
            speed = (last.sideways - before.sideways) / previous
            length = min(length, max(self._sway(last) / speed, self._briefest(last.layer)))
        return length
