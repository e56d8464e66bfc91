"""What is laid by each moment, and how old each integration point then is."""

import math
from bisect import bisect_right
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buildability.arrays import Floats
from buildability.mechanics.body import Body
from buildability.mechanics.state import Moment, Stage

# For so long is a print that creeps watched after its end: the age at which concrete is graded.
_WATCH = 28 * 86400.0


class Event(NamedTuple):
    """A deposit, or else a wait."""

    start: Moment
    end: Moment

    @property
    def is_wait(self) -> bool:
        return self.start.layer == self.end.layer


class Timeline:
    """What the three ways of laying a layer share."""

    def __init__(self, body: Body, hold: float = 0.0, creeps: bool = False) -> None:
        self.body, self.schedule, self.creeps = body, body.mesh.schedule, creeps
        self.end = self.schedule.duration + hold
        self._first = body.mesh.first_layer[body.cells]
        self._count = body.mesh.layer_count[body.cells]

    @cached_property
    def events(self) -> list[Event]:
        """Without creep, a wait only ages the mix, which the next deposit takes into account."""
        moments = [self.at(0), self.at(self.layers)]
        if self.creeps:
            watch = [Moment(self.layers, time) for time in (self.end, self.end + _WATCH)]
            moments = self._turning_points() + watch
        return [Event(start, end) for start, end in pairwise(moments) if start < end]

    def event_after(self, moment: Moment) -> Event | None:
        """The one that is then going on, or begins."""
        index = bisect_right(self.events, moment, key=lambda event: event.end)
        return self.events[index] if index < len(self.events) else None

    @property
    def layers(self) -> int:
        return self.schedule.layers

    def at(self, layer: float) -> Moment:
        """When so many layers have just been laid."""
        return Moment(layer, self.schedule.time(layer))

    def youngest(self, start: Moment, goal: Moment) -> float:
        """The earliest time in this increment at which the mix takes more load, or creeps."""
        if start.layer == goal.layer:
            return start.time
        return min(goal, self.at(math.floor(start.layer) + 1)).time

    def stage(self, moment: Moment, aged_until: float | None = None) -> Stage:
        """`aged_until` is an earlier time, at which the mix is then taken to stop ageing.

        It does so anyway at the end: what still flows then must come to rest as it is.
        """
        printed = slice(int(np.searchsorted(self._first, moment.layer)))
        ages, stop = self._ages(moment.time, printed), min(aged_until or math.inf, self.end)
        matured = ages if moment.time <= stop else self._ages(stop, printed)
        return Stage(moment, self._laid(moment.layer, printed), ages, matured)

    def _turning_points(self) -> list[Moment]:
        knots = zip(self.schedule.knot_progress.tolist(), self.schedule.knot_times.tolist())
        return [Moment(*knot) for knot in knots]

    def _laid(self, layer: float, cells: slice) -> Floats:
        return np.minimum((layer - self._first[cells]) / self._count[cells], 1)

    def _ages(self, time: float, cells: slice) -> Floats:
        return np.maximum(self._clock(time, cells) - self._births[cells], 0)

    def _clock(self, time: float, cells: slice) -> Floats | float:
        return time

    @cached_property
    def _births(self) -> Floats:
        return self.schedule.times(self.body.nozzle.laid_at)


class AlongThePath(Timeline):
    """The reference: the bead grows behind the nozzle, and each point ages from its passing."""

    def _laid(self, layer: float, cells: slice) -> Floats:
        top = math.ceil(layer) - 1
        laid, growing = super()._laid(top, cells), self._first[cells] + self._count[cells] > top
        shares = self.body.nozzle.released_at(top, np.flatnonzero(growing)) <= layer
        laid[growing] += shares @ self.body.element.weights / self._count[cells][growing]
        return laid


class LayerByLayer(Timeline):
    """The default: a layer is laid at once, each place at the ages that the nozzle finds there.

    So each place has a clock of its own. When the common one shows the end of a layer, that shows
    the time at which the layer passed it. Each place thus lives through its true history.
    """

    def at(self, layer: float) -> Moment:
        whole = math.ceil(layer)
        # To a law that creeps, it matters that a bead takes a moment to land.
        landing = (whole - layer) * self._landings[whole - 1] if self.creeps and layer else 0.0
        return Moment(layer, float(self._ends[whole] - landing))

    def _turning_points(self) -> list[Moment]:
        moments = []
        for layer, landing in enumerate(self._landings.tolist()):
            end = self.at(layer + 1)
            moments += [Moment(layer, end.time - landing), end]
        return moments

    def _clock(self, time: float, cells: slice) -> Floats:
        knots = np.r_[self._ends[1:], self.end]
        after = min(int(np.searchsorted(knots, time)), self.layers)

        def passing(layer: int) -> Floats:
            times = self.schedule.times(self.body.nozzle.passes(min(layer, self.layers - 1), cells))
            return times if layer < self.layers else np.full_like(times, self.end)

        if time >= self.end and time > self._ends[-1]:
            return passing(self.layers) + time - self.end
        if not after or time == knots[after]:
            return passing(after)
        share = (time - knots[after - 1]) / (knots[after] - knots[after - 1])
        return (1 - share) * passing(after - 1) + share * passing(after)

    @cached_property
    def _ends(self) -> Floats:
        return np.array([self.schedule.time(layer) for layer in range(self.layers + 1)])

    @cached_property
    def _landings(self) -> Floats:
        """For each layer: the time in which the nozzle moves on by a bead's width."""
        route = self.body.mesh.route
        widths = np.maximum(np.diff(route.starts) / 2, 2) if route else 2
        return (self._ends[1:] - self.schedule.births) / widths


class Papers(Timeline):
    """A layer grows everywhere at once, and ages from the start of its printing."""

    @cached_property
    def _births(self) -> Floats:
        return np.outer(self.schedule.births[self._first], np.ones(self.body.element.points))
