"""Sizes the increments."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from buildability.arrays import Floats
from buildability.mechanics.body import Body
from buildability.mechanics.model import Solution
from buildability.mechanics.state import Moment, State
from buildability.solver.history import (
    BRACKET,
    MOST_GROWTH,
    Limits,
    Progress,
    Step,
    layers_to_failure,
)
from buildability.solver.timeline import Event, Timeline

# An increment that finds no equilibrium is halved until it is this share of a regular one.
SMALLEST_CUT = 1 / 32
# An increment may err by this share of its own movement, and this share of the deformation limit.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 0.05, 0.01
# The next increment aims at this share of that error, and of the way to a predicted failure.
AIM = 0.9
# Under `activation = "path"`, a layer takes so many increments.
ALONG_A_LAYER = 12
_ROUND_A_RING = 4  # the fewest pieces that tilt it each way in turn


class FixedIncrements:
    """The paper's: the same number in every layer."""

    def __init__(self, timeline: Timeline, per_layer: int) -> None:
        self.timeline, self._per_layer = timeline, per_layer
        self._stops = np.r_[timeline.schedule.breaks, timeline.layers]
        self.shortest = SMALLEST_CUT / per_layer

    def first(self, last: Progress, event: Event) -> Moment:
        now, count = last.state.layer, self._per_layer
        if int(now) in last.swaying:
            # The errors of such layers add up, and so matter only once there have been several.
            count = min(count, _ROUND_A_RING * len(last.swaying))
        regular = (math.floor(now * count + 1e-6) + 1) / count
        return self.timeline.at(min(regular, _next(self._stops, now)))

    def halved(self, start: Moment, goal: Moment) -> Moment | None:
        """None if it is as short as it may be."""
        length = goal.layer - start.layer
        is_shortest = length <= 1.001 * self.shortest
        return None if is_shortest else self.timeline.at(start.layer + length / 2)

    def pins_down(self, start: Moment, goal: Moment) -> bool:
        """Whether a failure in this increment is placed well enough by interpolation."""
        # The empty bed has no eigenvalue to interpolate from.
        return start.layer > 0

    def error_of_growth(self, history: Sequence[Step]) -> float:
        return 0.0

    def with_reach(self, reached: Progress, last: Progress, most: float, error: float) -> Progress:
        """The next increment may be longer by at most this factor. Errors grow with its square."""
        is_wait, length = reached.state.moment.since(last.state.moment)
        growth, reach = min(most, (error + 1 - AIM) ** -0.5), list(last.reach)
        # An increment that was cut short by a stop says nothing against a longer one.
        reach[is_wait] = max(growth * length, reach[is_wait] if growth > 1 and last.history else 0)
        return replace(reached, reach=(reach[0], reach[1]))


class AdaptiveIncrements(FixedIncrements):
    """Each is twice as long as the last, unless its error or a failure nearby says otherwise."""

    def __init__(
        self,
        timeline: Timeline,
        limits: Limits,
        refinement: float,
        per_layer: int = 0,
        slack: float = 1.0,
    ) -> None:
        """With `per_layer`, every layer has at least so many increments.

        They may err `slack` times as much as usual.
        """
        super().__init__(timeline, per_layer or 1)
        self._limits, self._fineness, self._has_least = limits, max(refinement, 1), bool(per_layer)
        self.shortest, self._slack = SMALLEST_CUT * self.bracket(0), slack
        body, mesh = timeline.body, timeline.body.mesh
        # No wall buckles before it is as high as it is thick.
        self._squat = max(body.first(lambda: mesh.narrowest_bead) / mesh.schedule.usual_height, 1)
        self._course_ends = body.first(lambda: np.unique(mesh.first_layer + mesh.layer_count))
        changes = body.first(lambda: _changes_of_plan(body))
        self._stops = np.union1d(self._stops, changes)

    def bracket(self, layer: float) -> float:
        return BRACKET * max(layer, 2) / self._fineness

    def first(self, last: Progress, event: Event) -> Moment:
        now, (layers, seconds) = last.state.moment, last.reach
        if event.is_wait:
            end = now.time + seconds
            return event.end if end + seconds / 4 > event.end.time else Moment(now.layer, end)
        short = self.bracket(now.layer)
        if last.history:
            # Most of the way to the failure that the trend predicts, and then across it.
            left = layers_to_failure(last.history, self._limits)
            layers = min(layers, max(AIM * left, short))
        layers = self._squat if math.isinf(layers) else layers
        stop = _next(self._stops, now.layer)
        if self._has_least:
            stop = min(stop, super().first(last, event).layer)
        stop, whole = min(stop, event.end.layer), math.floor(now.layer) + 1
        if now.layer + layers < whole:
            # In equal parts, so that no sliver of the layer is left.
            layers = (whole - now.layer) / math.ceil((whole - now.layer) / layers - 1e-9)
        return self._rounded(now.layer, min(now.layer + layers, stop))

    def halved(self, start: Moment, goal: Moment) -> Moment | None:
        is_wait, length = goal.since(start)
        if is_wait:
            shortest = self.shortest * float(self.timeline.schedule.layer_times.min())
            return Moment(start.layer, start.time + length / 2) if length > shortest else None
        shortest = self.bracket(start.layer) / 4 if start.layer else self.shortest
        if length <= shortest and goal.layer <= math.floor(start.layer) + 1:
            return None
        return self._rounded(start.layer, start.layer + length / 2)

    def pins_down(self, start: Moment, goal: Moment) -> bool:
        # Not in a wait: the tangent of a long step in creep is softer than the print is.
        most = min(start.layer + 1.001 * self.bracket(start.layer), math.floor(start.layer) + 1)
        return 0 < start.layer < goal.layer <= most

    def error_of_growth(self, history: Sequence[Step]) -> float:
        """Of a disturbance, by creep. As a share of what is allowed."""
        before = history[-2].growth if len(history) > 1 else 0.0
        return (history[-1].growth - before) * self._fineness / (_RELATIVE_ERROR * MOST_GROWTH)

    def compared(self, start: State, bound: Solution, real: Solution) -> tuple[float, bool]:
        """The error as a share of what is allowed, and whether it is small beside the movement.

        The true movement lies between that of the young mix and that of the aged one.
        """
        body, is_free = self.timeline.body, real.increment.system.is_free
        miss, moved = (
            body.largest(np.abs(each.displacement - real.state.displacement)[is_free])
            for each in (bound.state, start)
        )
        relative, miss = _RELATIVE_ERROR * moved, miss * self._fineness
        allowed = self._slack * (relative + _ABSOLUTE_ERROR * self._limits.sideways)
        return miss / allowed, miss < relative

    def _rounded(self, now: float, end: float) -> Moment:
        """Within a layer; or on a whole one, best where its cells are complete."""
        if end > math.floor(now) + 1:
            ends = self._course_ends[self._course_ends <= end]
            is_near = len(ends) and ends[-1] > max((now + end) / 2, now)
            end = float(ends[-1]) if is_near else math.floor(end)
        return self.timeline.at(end)


def _next(stops: Floats, now: float) -> float:
    return float(stops[stops > now + 1e-9][0])


def _changes_of_plan(body: Body) -> Floats:
    """Before and after each layer that is unlike the one under it, and so may brace that.

    One that sticks out by less than an increment may err is no different.
    """
    mesh, layers = body.mesh, body.mesh.schedule.layers
    begun, ended = (
        np.bincount(each, minlength=layers + 1)[1:-1]
        for each in (mesh.first_layer, mesh.first_layer + mesh.layer_count)
    )
    sticks_out = body.activation.overhangs(layers)[1:] > _ABSOLUTE_ERROR * mesh.narrowest_bead
    unlike = np.flatnonzero(sticks_out | (begun != ended)) + 1.0
    return np.r_[unlike, unlike + 1]
