"""Prints the mesh step by step: Algorithms 2 and 3 of the paper."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from buildability.arrays import Floats, von_mises
from buildability.errors import AnalysisError
from buildability.material.interface import Backend, IntegrationFailure
from buildability.mechanics.body import Body
from buildability.mechanics.equilibrium import Newton, NoEquilibrium
from buildability.mechanics.increment import Increment, point_ages
from buildability.mechanics.stability import PRECISE, ROUGH, Stability, assess, tangent_of
from buildability.mechanics.state import State
from buildability.mechanics.strength import MOST_RESERVE, reserves
from buildability.mechanics.system import PrintedSystem
from buildability.stepping.control import AdaptiveSteps, FixedSteps
from buildability.stepping.history import Step
from buildability.stepping.progress import Progress
from buildability.stepping.strides import Stride, sideways, without_bending


@dataclass
class Printer:
    body: Body
    law: Backend
    density: float
    mobilisation: Callable[[Floats, Floats], Floats | None]
    steps: FixedSteps | AdaptiveSteps
    record_eigenvalues: bool = False
    poll: Callable[[], None] = lambda: None  # called between solves; may raise

    def __post_init__(self) -> None:
        self._newton = Newton(1e-4 if self.steps.adaptive else 1e-7)
        self._system: PrintedSystem | None = None

    def empty_bed(self) -> Progress:
        body = self.body
        return Progress(State.empty_bed(body.mesh, body.element.points, self.law.state_size))

    def run(self, last: Progress) -> Generator[Progress]:
        """Yields each accepted step. Raises NoEquilibrium when even the shortest one fails."""
        try:
            while last.state.progress < self.body.mesh.schedule.layers:
                last = self._step(last)
                yield last
        finally:
            self._newton.forget()

    def _step(self, last: Progress) -> Progress:
        while True:
            end = self.steps.propose(last.history, last.unstable_at)
            reached = self._equilibrate(last, end)
            stability = self._assess(reached.state, last.mode)
            step = self._record(reached.state, stability)
            if not self.steps.is_too_long(last.history, step):
                break
            last = replace(last, unstable_at=step.layer)
        history = last.history
        if history and history[-1].eigenvalue is None and not step.stable:
            # The crossing is interpolated, so both of its ends need an eigenvalue.
            before = self._assess(last.state, stability.mode, measure=True)
            history = (*history[:-1], self._record(last.state, before))
        mode = last.mode if stability.mode is None else stability.mode
        ahead = last.unstable_at if last.unstable_at > step.layer else math.inf
        return replace(reached, history=(*history, step), mode=mode, unstable_at=ahead)

    def _equilibrate(self, last: Progress, end: float, may_freeze: bool = True) -> Progress:
        """At `end`, or short of it where an increment gave cause for a check. Never frozen."""
        reached, is_calm, is_frozen = last, True, False
        while is_calm and reached.state.progress < end:
            stride = self.steps.strides.first(reached, end)
            stride = stride if may_freeze else replace(stride, frozen=0)
            try:
                reached, is_calm, is_frozen = self._advance(reached, stride)
            except (NoEquilibrium, AnalysisError):
                if is_frozen or stride.frozen:
                    return self._equilibrate(last, end, may_freeze=False)
                if reached is last:
                    raise
                # The print may have failed by another criterion already: check that first.
                break
        return reached

    def _advance(self, last: Progress, stride: Stride) -> tuple[Progress, bool, bool]:
        """One increment, whether it needs no check, and whether it holds layers frozen."""
        after = self._increment(last, stride)
        is_calm = self._is_calm(after, stride)
        if stride.frozen and not is_calm:
            # A check needs every layer free.
            return self._increment(last, replace(stride, frozen=0)), False, False
        return after, is_calm, bool(stride.frozen)

    def _is_calm(self, after: Progress, stride: Stride) -> bool:
        state = after.state
        if state.progress < stride.end or self.steps.strides.wants_check(after.history, state):
            return False
        if not stride.margin:
            return True
        self._newton.forget()
        tangent = tangent_of(self.system(state.progress, stride.frozen), self.law, state)
        return tangent.factorise(stride.margin) is not None

    def _increment(self, last: Progress, stride: Stride) -> Progress:
        """Shortens the increment for as long as it fails."""
        while True:
            self.poll()
            system = self.system(stride.end, stride.frozen)
            start = without_bending(last) if stride.is_straight else last.state
            step = Increment(system, self.law, self.density, start, stride.end, stride.moves_mesh)
            try:
                trial = self._newton.solve(step, self.poll, is_patient=stride.lays_span)
                if sideways(system.to_nodes(trial.unknowns)) > stride.most_sway:
                    raise NoEquilibrium
                state = step.accept(trial)
                state = replace(
                    state,
                    rate=0 * state.rate if stride.lays_span else state.rate,
                    lags_until=max(start.lags_until, stride.lags_until),
                )
                return replace(
                    last, state=state, first_yield=last.first_yield or step.first_yield(trial)
                )
            except (NoEquilibrium, IntegrationFailure) as failure:
                self._newton.forget()
                if shorter := self.steps.strides.after_failure(start.progress, stride):
                    stride = shorter
                elif isinstance(failure, NoEquilibrium):
                    raise
                else:
                    raise AnalysisError(
                        f"the material law failed at layer {stride.end:.2f}, even in the shortest "
                        f"step: {failure}"
                    ) from None

    def system(self, progress: float, frozen: int = 0) -> PrintedSystem:
        cells, known = (self.body.mesh.first_layer < progress).sum(), self._system
        if known is None or (known.total_cells, known.frozen) != (cells, frozen):
            self._newton.forget()
            known = self._system = PrintedSystem(self.body, progress, frozen)
        return known

    def _assess(self, state: State, guess: Floats | None, measure: bool = False) -> Stability:
        tolerance = None
        if self.record_eigenvalues:
            tolerance = PRECISE
        elif measure or self.steps.adaptive or state.progress.is_integer():
            tolerance = ROUGH
        tangent = tangent_of(self.system(state.progress), self.law, state)
        return assess(tangent, state.progress, tolerance, guess, self.record_eigenvalues, self.poll)

    def ages(self, state: State) -> Floats:
        return point_ages(self.system(state.progress), state.progress)

    def mobilised(self, state: State, ages: Floats) -> Floats | None:
        """η at each integration point, where the law defines it."""
        if self.law.hardening_column is None:
            return None
        return self.mobilisation(state.internal[..., self.law.hardening_column], ages)

    def _record(self, state: State, stability: Stability) -> Step:
        body, schedule, ages = self.body, self.body.mesh.schedule, self.ages(state)
        moved = state.displacement[body.activation.printed_nodes(state.progress)]
        mobilised, reserve = self.mobilised(state, ages), None
        if self.steps.adaptive:
            used = MOST_RESERVE - reserves(self.law, state.stress, state.internal, ages)
            reserve = MOST_RESERVE - body.largest(used)
        return Step(
            layer=state.progress,
            time=schedule.time(state.progress),
            height=schedule.height(state.progress),
            stable=stability.stable,
            eigenvalue=stability.eigenvalue,
            material_eigenvalue=stability.material_eigenvalue,
            load_factor=stability.load_factor,
            sideways=float(np.hypot(moved[:, 0], moved[:, 1]).max()),
            settlement=float(-moved[:, 2].min()),
            peak_von_mises=body.largest(von_mises(state.stress)),
            mobilisation=None if mobilised is None else body.largest(mobilised),
            strength_reserve=reserve,
            sag=float(body.activation.sags(state.displacement, state.progress).max(initial=0)),
            sinking=body.activation.sinking(state.displacement, state.progress),
        )
