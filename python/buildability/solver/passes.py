"""The two passes over a print: by whole courses, and behind the nozzle from the first sway."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from buildability.errors import AnalysisError
from buildability.mechanics.equilibrium import LimitPoint, NoEquilibrium
from buildability.solver.frames import Frame, is_due, with_frame
from buildability.solver.history import Progress
from buildability.solver.loop import advance
from buildability.solver.recorder import Recorder
from buildability.solver.schemes import Scheme


@dataclass
class Pass:
    """One way through the print, as far as it has got."""

    scheme: Scheme
    recorder: Recorder
    progress: Progress
    frames: list[Frame] = field(default_factory=list)
    carries_on: bool = False  # past a failure
    lost: str | None = None  # the indicator that ended it, if it found no equilibrium
    note: str | None = None  # why it could not carry on

    @property
    def has_failed(self) -> bool:
        return bool(self.lost) or self.recorder.has_failed(self.progress)

    @property
    def is_complete(self) -> bool:
        return not self.scheme.timeline.event_after(self.progress.state.moment)

    def run(self, until: float = math.inf) -> Iterator[Progress]:
        """Yields each step, up to the failure or that layer."""
        steps = advance(self.progress, self.scheme, self.recorder)
        try:
            while self._goes_on(until) and (reached := next(steps, None)):
                self._keep(reached)
                yield reached
        except NoEquilibrium as stop:
            self.lost = "detector" if isinstance(stop, LimitPoint) else "divergence"
        except AnalysisError as error:
            if not self.has_failed:
                raise
            self.note = f"After the failure, the run could not carry on: {error}."

    def _goes_on(self, until: float) -> bool:
        is_ended = self.lost or (self.has_failed and not self.carries_on)
        return not is_ended and self.progress.state.layer < until

    def _keep(self, reached: Progress) -> None:
        body, had_failed, self.progress = self.recorder.model.body, self.has_failed, reached
        layers = reached.state.layer, body.mesh.schedule.layers
        if self.has_failed != had_failed or body.first(lambda: is_due(self.frames, *layers)):
            self.frames = with_frame(self.frames, reached, self.recorder)


class Passes:
    """The second pass starts from the first one's state before the first layer that sways."""

    def __init__(self, first: Pass, behind_the_nozzle: Scheme | None) -> None:
        self.all, self._behind_the_nozzle = [first], behind_the_nozzle

    def run(self) -> Iterator[Progress]:
        """Both in turn. The second need not go beyond the first one's failure."""
        yield from self._first()
        for second in self.all[1:]:
            yield from second.run(_end_of(self.all[0]))

    def run_forwards(self) -> Iterator[Progress]:
        """The same work, but only steps that follow each other in time are yielded."""
        held: list[Progress] = []
        for progress in takewhile(lambda _: len(self.all) == 1, first := self._first()):
            held.append(progress)
            # Until its layer is whole, a step may yet be laid again behind the nozzle.
            if progress.state.layer.is_integer() or not self._behind_the_nozzle:
                yield from held
                held = []
        yield from self.all[1].run() if self.all[1:] else held
        for progress in first:
            if progress.state.layer >= _end_of(self.all[-1]):
                break

    def restore(self, index: int, progress: Progress, frames: list[Frame]) -> None:
        """Lets the first pass, or after that the second, go on from a checkpoint."""
        if index:
            self._add_second(progress, frames)
        self.all[index].progress, self.all[index].frames = progress, frames

    def _add_second(self, progress: Progress, frames: list[Frame]) -> None:
        if not self._behind_the_nozzle or len(self.all) > 1:
            return
        first, start = self.all[0], replace(progress, ceiling=None)
        recorder = replace(first.recorder, measures_sway=False)
        self.all.append(Pass(self._behind_the_nozzle, recorder, start, frames, first.carries_on))

    def _first(self) -> Iterator[Progress]:
        first = self.all[0]
        whole = first.progress, first.frames
        for progress in first.run():
            if progress.history[-1].sways:
                self._add_second(*whole)
            if progress.state.layer.is_integer() and not first.has_failed:
                whole = progress, first.frames
            yield progress
        # Where the nozzle has passed, the print bears all of the layer that fails.
        if first.has_failed:
            self._add_second(*whole)


def _end_of(done: Pass) -> float:
    """The layer beyond which another pass has nothing to add. A wait may follow the last layer."""
    layer, layers = done.progress.state.layer, done.scheme.timeline.layers
    return layer if done.has_failed and layer < layers else math.inf
