"""Prints the mesh step by step: Algorithms 2 and 3 of the paper."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from buildability.arrays import Floats, von_mises
from buildability.errors import AnalysisError
from buildability.material.interface import Backend, IntegrationFailure
from buildability.solver.body import Body
from buildability.solver.equilibrium import Newton, NoEquilibrium
from buildability.solver.history import Step
from buildability.solver.increment import Increment, Trial, cell_ages
from buildability.solver.stability import PRECISE, ROUGH, Stability, assess
from buildability.solver.state import Progress, State
from buildability.solver.stepping import AdaptiveSteps, FixedSteps
from buildability.solver.system import PrintedSystem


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
        self._newton = Newton(1e-4 if self.steps.adaptive else 1e-7, frugal=self.steps.adaptive)
        self._system: PrintedSystem | None = None

    def empty_bed(self) -> Progress:
        nodes, points = len(self.body.mesh.nodes), self.body.element.points
        return Progress(State.empty_bed(nodes, points, self.law.state_size))

    def run(self, last: Progress) -> Generator[Progress]:
        """Yields each accepted step. Raises NoEquilibrium when even the shortest one fails."""
        try:
            while last.state.progress < self.body.mesh.schedule.layers:
                end = self.steps.propose(last.history, last.unstable_at)
                while True:
                    state, first_yield = self._equilibrate(last, end)
                    stability = self._assess(state, last.mode)
                    step = self._record(state, stability)
                    if not self.steps.is_too_long(last.history, step):
                        break
                    if not step.stable:
                        last = replace(last, unstable_at=step.layer)
                    end = (last.state.progress + step.layer) / 2
                history = last.history
                if history and history[-1].eigenvalue is None and not step.stable:
                    # The crossing is interpolated, so both of its ends need an eigenvalue.
                    before = self._assess(last.state, stability.mode, measure=True)
                    history = (*history[:-1], self._record(last.state, before))
                mode = last.mode if stability.mode is None else stability.mode
                ahead = last.unstable_at if last.unstable_at > step.layer else math.inf
                last = Progress(state, (*history, step), mode, first_yield, ahead)
                yield last
        finally:
            self._newton.forget()

    def _equilibrate(self, last: Progress, end: float) -> tuple[State, float | None]:
        """The state at `end`, or short of it where an increment was cut, and the first yield."""
        state, first_yield = last.state, last.first_yield
        while state.progress < end:
            count = math.ceil(
                (end - state.progress) / self.steps.stride(last.history, state) - 0.25
            )
            goal = end if count <= 1 else state.progress + (end - state.progress) / count
            try:
                step, trial = self._increment(state, goal)
            except (NoEquilibrium, AnalysisError):
                if state is last.state:
                    raise
                # The print may have failed by another criterion already: check that first.
                break
            state, first_yield = step.accept(trial), first_yield or step.first_yield(trial)
            if state.progress < goal:
                break
        return state, first_yield

    def _increment(self, start: State, end: float) -> tuple[Increment, Trial]:
        """Halves the increment for as long as it fails."""
        while True:
            self.poll()
            step = Increment(self.system(end), self.law, self.density, start, end)
            try:
                return step, self._newton.solve(step)
            except (NoEquilibrium, IntegrationFailure) as failure:
                self._newton.forget()
                if end - start.progress > self.steps.shortest * 1.001:
                    end = (start.progress + end) / 2
                elif isinstance(failure, NoEquilibrium):
                    raise
                else:
                    raise AnalysisError(
                        f"the material law failed at layer {end:.2f}, even in the shortest "
                        f"step: {failure}"
                    ) from None

    def system(self, progress: float) -> PrintedSystem:
        cells = (self.body.mesh.first_layer < progress).sum()
        if self._system is None or self._system.total_cells != cells:
            self._newton.forget()
            self._system = PrintedSystem(self.body, progress)
        return self._system

    def _assess(self, state: State, guess: Floats | None, measure: bool = False) -> Stability:
        self.poll()
        self._newton.make_room()
        tolerance = None
        if self.record_eigenvalues:
            tolerance = PRECISE
        elif measure or self.steps.adaptive or state.progress.is_integer():
            tolerance = ROUGH
        system, symmetric = self.system(state.progress), self.law.behaviour.symmetric
        return assess(system, state, symmetric, tolerance, guess, self.record_eigenvalues)

    def mobilised(self, state: State) -> Floats | None:
        """η at each integration point, where the law defines it."""
        if self.law.hardening_column is None:
            return None
        ages = cell_ages(self.system(state.progress), state.progress)[:, None]
        return self.mobilisation(state.internal[..., self.law.hardening_column], ages)

    def _record(self, state: State, stability: Stability) -> Step:
        body, schedule = self.body, self.body.mesh.schedule
        moved = state.displacement[body.activation.printed_nodes(state.progress)]
        mobilised = self.mobilised(state)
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
        )
