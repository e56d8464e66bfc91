"""What is laid by each moment, and how old each integration point then is."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from buildability.arrays import Floats
from buildability.geometry.mesh import PrintMesh, shape_values
from buildability.mechanics.body import Body
from buildability.mechanics.state import Moment, Stage
from buildability.toolpath.passes import Passes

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
    """The paper's: a layer grows everywhere at once, and ages from the start of its printing."""

    def __init__(self, body: Body, hold: float = 0.0, creeps: bool = False) -> None:
        self.body, self.schedule, self.creeps = body, body.mesh.schedule, creeps
        self.end = self.schedule.duration + hold
        self._first = body.mesh.first_layer[body.cells]
        self._count = body.mesh.layer_count[body.cells]

    def events(self) -> Iterator[Event]:
        """Without creep, a wait only ages the mix, which the next deposit takes into account."""
        moments = self._turning_points() if self.creeps else [self.at(0), self.at(self.layers)]
        if self.creeps:
            moments += [Moment(self.layers, self.end), Moment(self.layers, self.end + _WATCH)]
        yield from (Event(start, end) for start, end in pairwise(moments) if start < end)

    @property
    def layers(self) -> int:
        return self.schedule.layers

    def at(self, layer: float) -> Moment:
        """When so many layers have just been laid."""
        return Moment(layer, self.schedule.time(layer))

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
        return np.outer(self.schedule.births[self._first], np.ones(self.body.element.points))


class AlongThePath(Timeline):
    """The reference: the bead grows behind the nozzle, and each point ages from its passing."""

    def _laid(self, layer: float, cells: slice) -> Floats:
        return (self._reached[cells] <= layer) @ self.body.element.weights

    @cached_property
    def _passes(self) -> Passes:
        mesh, element = self.body.mesh, self.body.element
        shapes = shape_values(element.nodes, element.gauss_points)
        places = shapes @ mesh.nodes[mesh.cells[self.body.cells], :2]
        return Passes(mesh.route, places, mesh.narrowest_bead / 2)

    @cached_property
    def _reached(self) -> Floats:
        """The progress at which each point is laid. A cell may hold several layers."""
        heights = self.body.element.gauss_points[:, 2]
        layers = self._first[:, None] + np.outer(self._count, heights).astype(int)
        reached = np.zeros(layers.shape)
        for layer in np.unique(layers).tolist():
            cells = np.flatnonzero((self._first <= layer) & (layer < self._first + self._count))
            reached[cells] += (layers[cells] == layer) * self._passes(layer, cells)
        return reached

    @cached_property
    def _births(self) -> Floats:
        return self.schedule.times(self._reached)


class LayerByLayer(AlongThePath):
    """The default: a layer is laid at once, each place at the ages that the nozzle finds there.

    So each place has a clock of its own. When the common one shows the end of a layer, that shows
    the time at which the layer passed it. Each place thus lives through its true history.
    """

    _laid = Timeline._laid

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
            times = self.schedule.times(self._passes(min(layer, self.layers - 1), cells))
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


def cells_passed_at(mesh: PrintMesh) -> Floats:
    """The progress at which the nozzle reaches the middle of each cell."""
    passes = Passes(mesh.route, mesh.nodes[mesh.cells, :2].mean(axis=1), mesh.narrowest_bead / 2)
    passed = np.zeros(len(mesh.cells))
    for layer in np.unique(mesh.first_layer).tolist():
        cells = np.flatnonzero(mesh.first_layer == layer)
        passed[cells] = passes(layer, cells)
    return passed
