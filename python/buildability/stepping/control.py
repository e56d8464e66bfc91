"""Chooses where each step ends. A step ends in a check of stability."""

import math
from collections.abc import Sequence

import numpy as np

from buildability.geometry.mesh import PrintMesh
from buildability.stepping.history import WALL_POWER, Limits, Step, layers_to_failure
from buildability.stepping.strides import (
    SMALLEST_CUT,
    AdaptiveStrides,
    Strides,
    bracket,
    course_end,
)

# The trend of two steps says little about a print that is more than half as high again.
_LONGEST = 0.5
# Far from the crossing, its predicted distance errs by about this share.
_DOUBT = 0.2
# A crossing that lies within half a bracket of its prediction is good over two brackets.
_AGREEMENT, _WIDEST = 0.5, 2.0
# A print is weakest just before it slows down by this factor, and may then heal.
_SLOWER = 1.15


class FixedSteps:
    """The paper's scheme: the same number of steps in every layer, each of one increment."""

    adaptive = False

    def __init__(self, mesh: PrintMesh, per_layer: int) -> None:
        self._per_layer = per_layer
        self._stops = np.r_[mesh.schedule.breaks, mesh.schedule.layers]
        self.strides = Strides(SMALLEST_CUT / per_layer)

    def propose(self, history: Sequence[Step], failed_at: float) -> float:
        now = history[-1].layer if history else 0.0
        if not history and failed_at < math.inf:
            return failed_at / 2
        regular = (math.floor(now * self._per_layer + 1e-6) + 1) / self._per_layer
        return min(regular, float(self._stops[self._stops > now + 1e-9][0]))

    def is_too_long(self, history: Sequence[Step], step: Step) -> bool:
        # A crossing is interpolated from a stable step, and the empty bed is none.
        return not history and not step.stable and step.layer > self.strides.shortest


class AdaptiveSteps:
    """Each goes most of the way to the failure that the last two predict, and then across it."""

    adaptive = True

    def __init__(
        self, mesh: PrintMesh, strides: AdaptiveStrides, limits: Limits, stops: Sequence[int] = ()
    ) -> None:
        schedule = mesh.schedule
        self.strides, self._limits, self._refinement = strides, limits, strides.refinement
        times = schedule.layer_times
        slowing = np.flatnonzero(times[1:] > _SLOWER * times[:-1]) + 1
        self._stops = np.unique(
            np.r_[schedule.breaks, strides.bridges, slowing, stops, schedule.layers]
        )
        # No wall buckles before it is as high as it is thick.
        self._squat = max(1, mesh.bead_width / float(np.mean(schedule.tops - schedule.bottoms)))

    def propose(self, history: Sequence[Step], failed_at: float) -> float:
        """`failed_at` is where a step that was taken back ended."""
        now = history[-1].layer if history else 0.0
        length, short = self._length(history), bracket(now, self._refinement)
        if history and failed_at - now <= short:
            return failed_at
        length = min(length, (failed_at - now) / 2)
        # A coarse grid of lengths keeps rounding errors from changing the steps.
        grain = 2.0 ** math.floor(math.log2(min(length, 2) / 8))
        end = now + grain * math.floor(length / grain + 1e-6)
        stop = self._next_stop(now)
        if end > stop - _DOUBT * length and stop < failed_at:
            return stop
        if length > _WIDEST * short:
            end = course_end(self.strides.course_ends, end - 2 * _DOUBT * length, end)
        return min(end, stop)

    def _next_stop(self, now: float) -> float:
        return float(self._stops[self._stops > now + 1e-9][0])

    def is_too_long(self, history: Sequence[Step], step: Step) -> bool:
        """Whether it passes the first failure too widely to interpolate that."""
        if not self._fails(step) or any(map(self._fails, history)):
            return False
        if not history:
            return step.layer > (1 if step.stable else self.strides.shortest)
        last = history[-1]
        length, short = step.layer - last.layer, bracket(last.layer, self._refinement)
        if length <= _WIDEST * short and last.eigenvalue and step.eigenvalue and not step.stable:
            found = length * last.eigenvalue / (last.eigenvalue - step.eigenvalue)
            if abs(found - layers_to_failure(history, self._limits)) < _AGREEMENT * short:
                return False
        return length > short * (1 + 1e-6)

    def _fails(self, step: Step) -> bool:
        return not step.stable or self._limits.used(step) >= 1

    def _length(self, history: Sequence[Step]) -> float:
        if not history:
            return self._squat
        now = history[-1].layer
        short, remaining = bracket(now, self._refinement), layers_to_failure(history, self._limits)
        if remaining < (_WIDEST - _DOUBT) * short:
            return max(remaining + _DOUBT * short, short)
        longest = max(self._squat, _LONGEST * now) / max(self._refinement, 1)
        if self.strides.may_freeze(now + longest):
            # Frozen layers are not checked within the step, so must be safe whatever their trend.
            safe = now * ((history[-1].load_factor or 0) ** (1 / WALL_POWER) - 1)
            longest = min(longest, max(safe, short))
        return min(longest, (1 - _DOUBT) * remaining, remaining - short)
