"""Divides a step into increments, and chooses the mesh on which each finds its equilibrium."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from buildability.arrays import Floats
from buildability.case.materials import Mix
from buildability.geometry.mesh import SPAN
from buildability.geometry.resolution import AGEING
from buildability.mechanics.body import Body
from buildability.mechanics.state import State
from buildability.stepping.history import WALL_POWER, Step
from buildability.stepping.progress import Progress

# A failed increment is halved until it is this share of a regular one.
SMALLEST_CUT = 1 / 32
# Interpolating over this share of the height cannot err by more, and rarely errs by a tenth of it.
_BRACKET = 0.025
# This share of an increment's own movement moves its mesh. At one, the equations would turn
# singular at the crossing itself.
_AHEAD = 0.9
# Below this load factor, only that share does. Followed exactly, a plate would bend round its
# crossing and hang on, far out of shape.
_NEAR, _AHEAD_WHEN_NEAR = 1.15, 0.5
# A print that has moved by less than these shares of a bead's width, in all and along its mode, is
# straight, and its mesh is predicted, but lags along that mode. Followed exactly, a wall that
# yields would bend just before its crossing, stiffen on the side that unloads, as in Shanley's
# column, and go on for a tenth more, or not, as the steps happen to fall.
_UPRIGHT, _STRAIGHT, _AHEAD_WHEN_STRAIGHT = 0.05, 0.01, 0.01
# From a higher load factor than this, no step reaches the crossing.
_IN_SIGHT = 5.0
# An increment may move the print sideways by this share of a bead's width, and of what it has
# moved already. Plasticity then follows its path to about 0.3 % in the critical layer.
_SWAY, _SHARE_OF_SWAY = 0.05, 0.2
# One that overruns that by this factor is done again, and by half of that below this load factor:
# there the movement speeds up, and a long increment misses much of it.
_OVERRUN, _AMPLIFIED = 3.0, 1.3
# A print that moves that far within a bracket is falling, and its mesh lags as in the paper.
# That errs by the whole of an increment's movement, so that must be smaller.
_LAGGING = 4
# A collapse takes a dozen such increments to show, however short. This many fit into a bracket.
_FALLING = 24
# Layers that are born together hold each other up. They may stick out by this share of a width.
_OVERHANG = 0.1
# One that sticks out by less is like the one under it, but for a file's rounding.
_ALIKE = 0.01
# Layers that are this many times stiffer than fresh ones have set, and move by as much less.
SET = 20.0
# Only with a load factor above this. Nearer to the crossing, their small movement is amplified.
_WIDE = 2.0
# Between two checks, the load factor may not dip below this share of its least so far.
_DIP = 0.95


def bracket(progress: float, refinement: float) -> float:
    """The longest step over which any crossing is interpolated."""
    return _BRACKET * max(progress, 2) / max(refinement, 1)


def course_end(ends: Floats, after: float, end: float) -> float:
    """The last of these between the two, or else `end`. Cells are best when they are complete."""
    within = ends[(ends > after) & (ends <= end)]
    return float(within[-1]) if len(within) else end


@dataclass(frozen=True)
class Stride:
    end: float
    ahead: float = 0.0  # as in Increment
    most_sway: float = math.inf  # beyond which it is not to be trusted
    lags_until: float = 0.0
    frozen: int = 0  # how many layers are held still
    margin: float | None = None  # a load factor that must be proved at its end
    is_straight: bool = False  # unless that fails, or sways the print
    lays_span: bool = False  # which takes its whole sag at once, however short the increment

    @property
    def moves_mesh(self) -> float:
        return _AHEAD_WHEN_STRAIGHT if self.is_straight else self.ahead


class Strides:
    """One increment to a step, on the mesh at its start."""

    def __init__(self, shortest: float) -> None:
        self.shortest = shortest

    def first(self, last: Progress, end: float) -> Stride:
        return Stride(end)

    def after_failure(self, start: float, failed: Stride) -> Stride | None:
        is_shortest = failed.end - start <= self.shortest * 1.001
        return None if is_shortest else replace(failed, end=(start + failed.end) / 2)

    def wants_check(self, history: Sequence[Step], state: State) -> bool:
        return False


class AdaptiveStrides(Strides):
    def __init__(self, body: Body, refinement: float, mix: Mix) -> None:
        super().__init__(SMALLEST_CUT / 4)
        mesh, self.refinement = body.mesh, refinement
        self._width, self._schedule = mesh.bead_width, mesh.schedule
        self._ageing_time = mix.time_to_gain(AGEING) / max(refinement, 1)
        # When all cells that begin in each layer, or before it, have set.
        last_layers = np.zeros(mesh.schedule.layers, int)
        np.maximum.at(last_layers, mesh.first_layer, mesh.first_layer + mesh.layer_count - 1)
        finished = np.array([mesh.schedule.time(k + 1) for k in np.maximum.accumulate(last_layers)])
        self._set_at = finished + mix.time_to_gain(SET * max(refinement, 1), "young_modulus")
        self.course_ends = np.unique(mesh.first_layer + mesh.layer_count).astype(float)
        overhangs = body.activation.overhangs(mesh.schedule.layers) / mesh.bead_width
        # A span is weakest before the next layer is on it.
        self.bridges = np.flatnonzero(overhangs > SPAN) + 1.0
        begun, ended = (
            np.bincount(layers, minlength=mesh.schedule.layers + 1)[:-1]
            for layers in (mesh.first_layer, mesh.first_layer + mesh.layer_count)
        )
        self._changes = (overhangs > _ALIKE) | (begun != ended)
        self._overhangs = np.minimum(overhangs * refinement / _OVERHANG, 1)

    def first(self, last: Progress, end: float) -> Stride:
        history, state = last.history, last.state
        now, moved, speed = state.progress, sideways(state.displacement), sideways(state.rate)
        sway = self._sway(moved)
        length, short = sway / (speed + 1e-12), bracket(now, self.refinement)
        margin = history[-1].load_factor or 0 if history else math.inf
        ahead = _AHEAD if margin > _NEAR else _AHEAD_WHEN_NEAR
        if length < short or margin <= 1:
            ahead, length = 0.0, max(length / _LAGGING, short / _LAGGING**2)
        if now < state.lags_until:
            ahead, length = 0.0, min(length, short / _FALLING)
        goal = self._furthest(now, end)
        if (count := math.ceil((goal - now) / length - 0.25)) > 1:
            length = (goal - now) / count
            goal = course_end(self.course_ends, now + length / 2, now + length)
        lays_span = now + 1 in self.bridges
        most = sway * _OVERRUN / (1 if margin > _AMPLIFIED or lays_span else 2)
        stride = Stride(goal, ahead, most if ahead else math.inf, lays_span=lays_span)
        if (
            ahead
            and margin < _IN_SIGHT
            and not lays_span
            and self._is_straight(last, speed * (goal - now))
        ):
            stride = replace(stride, is_straight=True, most_sway=sway)
        if goal == end or not ahead or not history:
            return stride
        has_set = np.searchsorted(self._set_at, self._schedule.time(now))
        frozen = int(has_set) if margin > _WIDE else 0
        return replace(stride, frozen=frozen, margin=self._to_prove(history, goal, end))

    def _is_straight(self, last: Progress, expected: float) -> bool:
        moved, mode = last.state.displacement, last.mode
        if mode is None or sideways(moved) + expected > _UPRIGHT * self._width:
            return False
        return abs(np.vdot(moved, mode)) < _STRAIGHT * self._width * np.vdot(mode, mode)

    def _to_prove(self, history: Sequence[Step], goal: float, end: float) -> float | None:
        """Fresh layers that are too weak at `goal` may be strong enough by the step's end.

        That cannot be while the layers are alike and come no slower: whatever could buckle then
        could do so later too, higher up.
        """
        last, time = history[-1], self._schedule.time
        layers = slice(math.floor(last.layer), math.ceil(end))
        spans = self._schedule.layer_times[layers]
        slows = (spans > np.minimum.accumulate(spans) / _DIP).any()
        is_alike = not (slows or self._changes[layers].any())
        if is_alike or time(end) - time(last.layer) < self._ageing_time:
            return None
        expected = (last.load_factor or 0) * (last.layer / goal) ** WALL_POWER
        return max(min(expected, *(_DIP * (step.load_factor or 0) for step in history)), 1)

    def after_failure(self, start: float, failed: Stride) -> Stride | None:
        length = failed.end - start
        if failed.is_straight:
            return replace(failed, is_straight=False, most_sway=_OVERRUN * failed.most_sway)
        if not failed.ahead:
            return super().after_failure(start, failed)
        if length > bracket(start, self.refinement):
            return replace(failed, end=start + length / 2)
        # The print is falling. Only on a mesh that lags can it go on, until μ₁ shows that.
        short = bracket(start, self.refinement)
        return Stride(start + min(length, short / _FALLING), lags_until=start + short)

    def wants_check(self, history: Sequence[Step], state: State) -> bool:
        """Whether the print has moved so far that its last load factor no longer tells much."""
        if not history:
            return False
        last = history[-1]
        allowed = self._sway(last.sideways) * min(max(last.load_factor or 0, 1), 2) ** 2
        return sideways(state.displacement) > last.sideways + allowed

    def _sway(self, moved: float) -> float:
        return (_SWAY * self._width + _SHARE_OF_SWAY * moved) / max(self.refinement, 1)

    def _furthest(self, now: float, end: float) -> float:
        """As many whole courses as overhang and ageing allow, and at least one."""
        layer, births = math.floor(now), self._schedule.births
        furthest = min(
            layer + np.searchsorted(np.cumsum(self._overhangs[layer:]), 1),
            np.searchsorted(births, births[layer] + self._ageing_time, "right"),
        )
        ends = self.course_ends[self.course_ends > now]
        return (
            end if end <= furthest else min(end, float(ends[ends <= furthest].max(initial=ends[0])))
        )

    def may_freeze(self, progress: float) -> bool:
        return self._schedule.time(progress) > self._set_at[0]


def without_bending(last: Progress) -> State:
    """The state, with no trend along its mode."""
    rate, mode = last.state.rate, last.mode
    assert mode is not None
    return replace(last.state, rate=rate - mode * np.vdot(rate, mode) / np.vdot(mode, mode))


def sideways(field: Floats) -> float:
    return math.sqrt(float((field[:, 0] ** 2 + field[:, 1] ** 2).max()))
