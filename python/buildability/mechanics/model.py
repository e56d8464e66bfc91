"""The print's mechanics, as the loop uses them: two kinds of increment, and stability."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from buildability.arrays import Floats
from buildability.material.interface import Backend, IntegrationFailure
from buildability.mechanics.body import Body
from buildability.mechanics.creep import growth_exponent
from buildability.mechanics.equilibrium import Newton
from buildability.mechanics.increment import Increment, Trial
from buildability.mechanics.stability import Stability, assess, tangent_of
from buildability.mechanics.state import Stage, State
from buildability.mechanics.strength import loading_tangents
from buildability.mechanics.system import PrintedSystem


class Solution(NamedTuple):
    state: State
    increment: Increment
    trial: Trial


class Model:
    def __init__(self, body: Body, law: Backend, density: float, is_papers: bool) -> None:
        """The paper's scheme takes each step's own tangent, and a tighter tolerance."""
        self.body, self.law, self.density, self._is_papers = body, law, density, is_papers
        tolerance = 1e-7 if is_papers else 1e-4  # as a share of the weight
        self.poll: Callable[[], None] = lambda: None  # called between solves; may raise
        self._newton, self._systems = Newton(tolerance), dict[int, PrintedSystem]()

    def empty_bed(self) -> State:
        return State.empty_bed(self.body.mesh, self.body.element.points, self.law.state_size)

    def on_start_mesh(self, start: State, stage: Stage) -> Solution:
        """The paper's increment. Like the next, it raises NoEquilibrium or IntegrationFailure."""
        return self._solve(start, stage, None, is_exact=False)

    def on_real_path(self, start: State, stage: Stage, guess: Solution | None = None) -> Solution:
        """With equilibrium on the mesh at the increment's end."""
        return self._solve(start, stage, guess and guess.trial.unknowns, is_exact=True)

    def stability(
        self, state: State, tolerance: float | None, guess: Floats | None, thorough: bool
    ) -> Stability:
        self.forget()
        tangent = tangent_of(self.system(state.layer), self.law, state)
        stability, factor = assess(tangent, state.layer, tolerance, guess, thorough, self.poll)
        self._newton.keep(factor, tangent.system)
        return stability

    def creep_growth(self, solution: Solution) -> float:
        """The logarithm of the factor by which a disturbance has grown in this increment."""
        state, increment, trial = solution

        def is_definite_over(times: float) -> bool:
            moduli, failures = state.tangent, 0
            try:
                moduli = increment.tangent_over(trial, times)
            except IntegrationFailure:
                failures = 1
            # A step that the law cannot take shows nothing, and a shorter one is tried.
            if self.body.total(failures):
                return False
            tangent = tangent_of(increment.system, self.law, replace(state, tangent=moduli))
            return tangent.factorise() is not None

        return growth_exponent(is_definite_over) if self.law.creeps else 0.0

    def system(self, layer: float) -> PrintedSystem:
        """The last two are kept, since a look ahead may need more cells than its increment."""
        cells = int((self.body.mesh.first_layer < layer).sum())
        system = self._systems.pop(cells, None) or PrintedSystem(self.body, layer)
        self._systems = dict(list(self._systems.items())[-1:]) | {cells: system}
        return system

    def forget(self) -> None:
        self._newton.forget()

    def _solve(self, start: State, stage: Stage, guess: Floats | None, is_exact: bool) -> Solution:
        self.poll()
        system = self.system(stage.moment.layer)
        increment = Increment(system, self.law, self.density, start, stage, is_exact)
        trial = self._newton.solve(increment, self.poll, guess)
        state = increment.accept(trial)
        return Solution(state if self._is_papers else self._loading(state), increment, trial)

    def _loading(self, state: State) -> State:
        """With the tangent of further loading at each point that has yielded."""
        if (column := self.law.hardening_column) is None or self.law.creeps:
            return state
        if not (has_yielded := state.internal[..., column] > 0).any():
            return state
        rows, tangent = np.nonzero(has_yielded), state.tangent.copy()
        with suppress(IntegrationFailure, np.linalg.LinAlgError):
            points = state.stress[rows], state.internal[rows], state.ages[rows]
            tangent[rows] = loading_tangents(self.law, *points)
        return replace(state, tangent=tangent)
