"""Follows a print through its timeline: Algorithms 2 and 3 of the paper."""

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from buildability.errors import AnalysisError
from buildability.material.interface import IntegrationFailure
from buildability.mechanics.equilibrium import NoEquilibrium
from buildability.mechanics.model import Model
from buildability.mechanics.state import Moment
from buildability.stepping.control import AdaptiveIncrements, FixedIncrements
from buildability.stepping.history import BRACKET, WALL_POWER
from buildability.stepping.progress import Progress
from buildability.stepping.recorder import Recorder
from buildability.stepping.timeline import Event, Timeline

# Below this load factor, a bifurcation may lie within a bracket: yield adds to the cube's power.
NEAR = (1 + BRACKET) ** (WALL_POWER + 1)
# Three brackets before it, a wall that yields may already unload on one side as it bends.
IN_SIGHT = NEAR**3


class TooLong(Exception):
    """The increment errs too much, or the bound on the moments within it does not hold."""


@dataclass
class Stepper:
    model: Model
    timeline: Timeline
    control: FixedIncrements
    recorder: Recorder

    def run(self, last: Progress) -> Generator[Progress]:
        """Yields each accepted increment. Raises NoEquilibrium when even the shortest fails."""
        try:
            for event in self.timeline.events():
                while last.state.moment < event.end:
                    last = self._advance(last, event)
                    yield last
        finally:
            self.model.forget()

    def _advance(self, last: Progress, event: Event) -> Progress:
        """One increment, halved until it is accurate and any failure in it is pinned down."""
        control, start, fails = self.control, last.state.moment, self.recorder.has_failed
        goal, growth = control.first(last, event), 2.0
        while shorter := control.halved(start, goal):
            with suppress(TooLong, NoEquilibrium, IntegrationFailure):
                reached, error = self._increment(last, goal)
                is_placed = control.pins_down(reached.history)
                error = max(error, control.error_of_growth(reached.history))
                if error <= 1 and (is_placed or fails(reached) == fails(last)):
                    return control.with_reach(reached, last, growth, error)
            goal, growth = shorter, 1.0
        try:
            return control.with_reach(self._increment(last, goal)[0], last, growth, 0)
        except IntegrationFailure as failure:
            raise AnalysisError(
                f"the material law failed at layer {goal.layer:.2f}, even in the shortest step: "
                f"{failure}"
            ) from None

    def _increment(self, last: Progress, goal: Moment) -> tuple[Progress, float]:
        """The checked print at `goal`, and the increment's error as a share of what is allowed."""
        model, control, record = self.model, self.control, partial(self.recorder.recorded, last)
        state, stage = last.state, self.timeline.stage(goal)
        if not isinstance(control, AdaptiveIncrements) or self.recorder.has_failed(last):
            return record(model.on_start_mesh(state, stage)), 0.0

        first = math.floor(state.layer) + 1
        if goal.layer == state.layer or goal.layer > first:
            return self._span(last, goal, control)
        if control.expected_load_factor(last, goal) > IN_SIGHT:
            with suppress(NoEquilibrium, IntegrationFailure):
                return record(model.on_real_path(state, stage)), 0.0
        return self._near_failure(last, goal, control), 0.0

    def _span(
        self, last: Progress, goal: Moment, control: AdaptiveIncrements
    ) -> tuple[Progress, float]:
        """Several layers, or a wait: an increment within which the mix ages."""
        state, timeline, is_wait = last.state, self.timeline, goal.layer == last.state.layer
        youngest = state.moment if is_wait else timeline.at(math.floor(state.layer) + 1)
        # It bounds every moment of the span: all the load, on the mix at its youngest.
        bound = self.model.on_start_mesh(state, timeline.stage(goal, youngest.time))
        proof = None if is_wait else self.recorder.stability(last, bound.state)
        if proof and (proof.load_factor or 0) < NEAR:
            raise TooLong
        real = self.model.on_real_path(state, timeline.stage(goal), bound)
        error, is_close = control.compared(state, bound, real)
        serves = is_close and goal.layer < timeline.layers
        return self.recorder.recorded(last, real, proof if serves else None), error

    def _near_failure(self, last: Progress, goal: Moment, control: AdaptiveIncrements) -> Progress:
        """The paper's increment crosses a bifurcation, which the real path would bend round."""
        stage = self.timeline.stage(goal)
        straight = self.model.on_start_mesh(last.state, stage)
        reached = self.recorder.recorded(last, straight)
        if not (step := reached.history[-1]).stable:
            return reached
        if (step.load_factor or 0) < NEAR and (fallen := self._falls_beyond(last, reached)):
            return fallen
        real = self.model.on_real_path(last.state, stage, straight)
        is_leaning = control.compared(last.state, straight, real)[0] > 1
        return self.recorder.recorded(last, real) if is_leaning else reached

    def _falls_beyond(self, last: Progress, reached: Progress) -> Progress | None:
        """The print a bracket after `reached`, if it has lost its stability there."""
        assert isinstance(self.control, AdaptiveIncrements)
        layer = reached.state.layer
        beyond = min(layer + self.control.bracket(layer), self.timeline.layers)
        if beyond > layer and not self.timeline.creeps:
            with suppress(NoEquilibrium, IntegrationFailure):
                stage = self.timeline.stage(self.timeline.at(beyond))
                solution = self.model.on_start_mesh(last.state, stage)
                stability = self.model.stability(solution.state, None, reached.mode, False)
                if not stability.stable:
                    return self.recorder.recorded(reached, solution, stability)
        return None
