"""Follows a print through its timeline: Algorithms 2 and 3 of the paper."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from buildability.errors import AnalysisError
from buildability.material.interface import IntegrationFailure
from buildability.mechanics.equilibrium import NoEquilibrium
from buildability.mechanics.model import Model, Solution
from buildability.mechanics.stability import Check
from buildability.mechanics.state import Moment, State
from buildability.solver.control import AIM, ALONG_A_LAYER, AdaptiveIncrements, FixedIncrements
from buildability.solver.history import USUAL_LEAN, Progress, is_in_sight
from buildability.solver.recorder import Recorder
from buildability.solver.timeline import Event, LayerByLayer

# In bead widths. The drift of each layer stays, so twenty of them add up to the usual lean.
_MOST_DRIFT = USUAL_LEAN / 20


class TooLong(Exception):
    """The increment errs too much, or its bound does not hold."""


class Lopsided(Exception):
    """This layer must be laid again behind the nozzle, since half of it would sway the print."""

    def __init__(self, at_once: Progress) -> None:
        self.at_once = at_once


@dataclass
class Stepper:
    model: Model
    recorder: Recorder
    usual: FixedIncrements
    along_the_path: FixedIncrements
    # The start and end of the last increment that was halved for having crossed a bifurcation.
    _crossed: tuple[Progress, Moment] | None = None
    # While layers follow the nozzle: the progress before them, which a checkpoint must take.
    before_sway: Progress | None = None

    def control(self, last: Progress) -> FixedIncrements:
        return self.along_the_path if int(last.state.layer) in last.swaying else self.usual

    def may_go_back(self, last: Progress) -> bool:
        """Whether this lies within a layer that could still turn out to be lopsided."""
        return self._is_at_once(last) and not last.state.layer.is_integer()

    def _is_at_once(self, last: Progress) -> bool:
        return isinstance(self.control(last).timeline, LayerByLayer)

    def run(self, last: Progress) -> Generator[Progress]:
        """Yields each accepted increment. Raises NoEquilibrium when even the shortest fails."""
        whole, straight, self._crossed = last, None, None
        try:
            while event := self.control(last).timeline.event_after(last.state.moment):
                whole = last if last.state.layer.is_integer() else whole
                try:
                    if straight and straight.state.layer == last.state.layer:
                        if (yield from self._fails_in_next_layer(straight)):
                            return
                        straight = self.before_sway = None
                    yield (last := self._advance(last, event))
                except Lopsided as lopsided:
                    straight = None if self.model.law.creeps else lopsided.at_once
                    self.before_sway = (self.before_sway or whole) if straight else None
                    swaying = (*whole.swaying, int(whole.state.layer))
                    last = replace(whole, swaying=swaying, drifts_from=lopsided.at_once.drifts_from)
        finally:
            # Ranks free together, and one may have left its script's loop alone.
            if self.model.body.comm.size == 1:
                self.model.release()

    def _fails_in_next_layer(self, straight: Progress) -> Generator[Progress, None, bool]:
        """On the print as it would be without the sway, which could bend it round a bifurcation."""
        end, straight = straight.state.layer + 1, replace(straight, reach=(1.0, straight.reach[1]))
        while event := self.usual.timeline.event_after(straight.state.moment):
            straight = self._advance(straight, event)
            if straight.state.layer >= end and not self.recorder.has_failed(straight):
                return False
            yield straight
        return True

    def _advance(self, last: Progress, event: Event) -> Progress:
        """One increment, halved until it is accurate and any failure in it is pinned down."""
        control, start, fails = self.control(last), last.state.moment, self.recorder.has_failed
        goal, growth = control.first(last, event), 2.0
        while shorter := control.halved(start, goal):
            with suppress(TooLong, NoEquilibrium, IntegrationFailure):
                solution, check, error = self._increment(last, goal)
                may_fail = control.pins_down(start, goal) or fails(last)
                if check.stable or may_fail:
                    reached = self._recorded(last, solution, check)
                    error = max(error, control.error_of_growth(reached.history))
                    if error <= 1 and (may_fail or event.is_wait or not fails(reached)):
                        return control.with_reach(reached, last, growth, error)
                elif start.layer < goal.layer <= int(start.layer) + 1 and not self.model.law.creeps:
                    self._crossed = last, goal
            goal, growth = shorter, 1.0
        try:
            solution, check, _ = self._increment(last, goal, is_shortest=True)
            return control.with_reach(self._recorded(last, solution, check), last, growth, 0)
        except IntegrationFailure as failure:
            where = f"at layer {goal.layer:.2f}, even in the shortest step"
            raise AnalysisError(f"the material law failed {where}: {failure}") from None

    def _increment(
        self, last: Progress, goal: Moment, is_shortest: bool = False
    ) -> tuple[Solution, Check, float]:
        """The print at `goal`, its check, and its error as a share of what is allowed."""
        model, control, start = self.model, self.control(last), last.state
        stage, is_near = control.timeline.stage(goal), is_in_sight(last.history, goal.layer)
        if not isinstance(control, AdaptiveIncrements) or self.recorder.has_failed(last):
            papers = model.on_start_mesh(start, stage)
            return papers, model.check(papers.state), 0.0
        ages = (youngest := control.timeline.youngest(start.moment, goal)) < goal.time
        # A layer that is laid again has already shown that its whole weight crosses nothing.
        if not ages and (not is_near or int(start.layer) in last.swaying):
            with suppress(NoEquilibrium, IntegrationFailure):
                real = model.on_real_path(start, stage)
                return real, model.check(real.state), 0.0

        # All the load, on the mix at its youngest, bounds every moment of the increment. And on
        # the start's mesh it crosses a bifurcation, which the real path would bend round.
        bound = model.on_start_mesh(start, control.timeline.stage(goal, youngest))
        if not (check := model.check(bound.state)).stable:
            return bound, check, 0.0
        try:
            real = model.on_real_path(start, stage, bound)
        except NoEquilibrium:
            # So far from any crossing, it is the solver that has failed, and not the print.
            if is_shortest and not is_near:
                return bound, check, 0.0
            raise
        error, is_close = control.compared(start, bound, real)
        if not ages:
            # The bending is left to the layers that follow the nozzle, if there are any.
            stays_straight = error <= 1 or (self.before_sway and self._is_at_once(last))
            kept = (bound, check) if stays_straight else (real, model.check(real.state))
            # The real path has no error of ageing. The difference only warns against more layers.
            return *kept, min(error, AIM) * (goal.layer - start.layer >= 1)
        if error > 1 and not is_shortest:
            raise TooLong
        serves = is_close and goal.layer < control.timeline.layers
        check = check if serves else model.check(real.state)
        return _between(start, bound, real) if goal.layer > start.layer else real, check, error

    def _recorded(self, last: Progress, solution: Solution, check: Check) -> Progress:
        reached, layer = self.recorder.recorded(last, solution, check), solution.state.layer
        if self.recorder.has_failed(reached):
            return reached
        if self._crossed and layer >= self._crossed[1].layer:
            # The shorter increments have bent round it, but the print has buckled all the same.
            fallen, crossing, _ = self._increment(*self._crossed)
            if not crossing.stable:
                return self.recorder.recorded(self._crossed[0], fallen, crossing)
            self._crossed = None
        if self._is_at_once(last) and layer > last.state.layer and layer.is_integer():
            return self._as_by_the_nozzle(last, solution, check, reached)
        return reached

    def _as_by_the_nozzle(
        self, last: Progress, whole: Solution, check: Check, at_once: Progress
    ) -> Progress:
        """Corrects a layer that was laid at once, unless that has made no difference."""
        top = self.model.top_layer(whole.state, check)
        sways = top.sway() > USUAL_LEAN
        if not sways and top.drift() <= _MOST_DRIFT:
            return at_once
        if whole.state.layer > last.state.layer + 1:
            raise TooLong
        first = last.drifts_from or int(whole.state.layer)
        last, at_once = (replace(each, drifts_from=first) for each in (last, at_once))
        if not sways:
            stage = whole.increment.stage._replace(unfelt=top.unfelt_strain(ALONG_A_LAYER))
            with suppress(NoEquilibrium, IntegrationFailure):
                real = self.model.on_real_path(last.state, stage, whole)
                reached = self.recorder.recorded(last, real, self.model.check(real.state))
                if not self.recorder.has_failed(reached):
                    return reached
        raise Lopsided(at_once)


def _between(start: State, young: Solution, aged: Solution) -> Solution:
    """Several layers load a mix that is between the two in age, so the aged one errs low.

    Where the young one has moved less, that is only the lag of its mesh.
    """
    more, less = (each.state.displacement - start.displacement for each in (young, aged))
    moved = np.where(np.abs(more) > np.abs(less), (more + less) / 2, less)
    return aged._replace(state=replace(aged.state, displacement=start.displacement + moved))
