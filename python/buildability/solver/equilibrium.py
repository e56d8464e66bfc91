"""Solves a step for equilibrium, with as few factorisations as it can."""

from itertools import pairwise

import numpy as np

from buildability.arrays import Floats
from buildability.material.interface import IntegrationFailure
from buildability.solver.factor import Factor, SingularMatrix
from buildability.solver.increment import Increment, InvertedCell, Trial

_MAX_FACTORISATIONS = 12
_MAX_ITERATIONS_PER_FACTOR = 25
_MEMORY = 10


class NoEquilibrium(Exception):
    """Newton's method does not converge in this step."""


class Newton:
    """Newton's method that keeps its factor of K_M for as long as that converges well.

    Anderson acceleration makes up for an outdated factor, and for the rotation terms that
    K_M leaves out.
    """

    def __init__(self, tolerance: float, frugal: bool) -> None:
        self.tolerance, self._frugal = tolerance, frugal
        self._factor: Factor | None = None

    def forget(self) -> None:
        """Frees the factor. Needed whenever the unknowns change."""
        if self._factor:
            self._factor.close()
        self._factor = None

    def make_room(self) -> None:
        """Frees a large factor, so that two are never held at once."""
        if self._factor and self._factor.is_large and self._frugal:
            self.forget()

    def solve(self, step: Increment) -> Trial:
        """Raises NoEquilibrium, or IntegrationFailure where the law is what stands in the way."""
        trial = self._first_trial(step)
        if self._factor:
            trial = self._accelerate(step, [trial])
        for _ in range(_MAX_FACTORISATIONS):
            if trial.error < self.tolerance:
                break
            self.forget()
            try:
                self._factor = Factor(step.stiffness(trial), exact=False)
            except SingularMatrix:
                break
            trial = self._accelerate(step, [trial, self._search_line(step, trial)])
        if not trial.error < self.tolerance:
            raise NoEquilibrium
        return trial

    def _first_trial(self, step: Increment) -> Trial:
        guess = step.continued()
        try:
            return step.evaluate(guess, with_tangent=not self._factor)
        except (InvertedCell, IntegrationFailure):
            return step.evaluate(np.zeros_like(guess))

    def _correction(self, residual: Floats) -> Floats:
        assert self._factor
        return -self._factor.solve(residual)

    def _search_line(self, step: Increment, trial: Trial) -> Trial:
        """A full Newton step, shortened while it makes things much worse."""
        correction = self._correction(trial.residual)
        obstacle: Exception = NoEquilibrium()
        for share in 0.4 ** np.arange(7):
            try:
                result = step.evaluate(trial.unknowns + share * correction)
            except (InvertedCell, IntegrationFailure) as error:
                obstacle = error if isinstance(error, IntegrationFailure) else NoEquilibrium()
                continue
            if result.error < 2 * trial.error:
                return result
        raise obstacle

    def _accelerate(self, step: Increment, trials: list[Trial]) -> Trial:
        """Iterates on the present factor until it converges or stalls. Returns the best trial."""
        best = trials[-1]
        total = step.system.body.total
        moves = [b.unknowns - a.unknowns for a, b in pairwise(trials)]
        changes = [b.residual - a.residual for a, b in pairwise(trials)]
        errors, last = [best.error], best
        for _ in range(_MAX_ITERATIONS_PER_FACTOR):
            stalled = len(errors) > 4 and best.error > 0.25 * errors[-5]
            if best.error < self.tolerance or stalled or not last.error < 10 * best.error:
                break
            unknowns, residual = last.unknowns, last.residual
            if moves:
                history = np.array(changes[-_MEMORY:])
                gram = total(history @ history.T)
                scale = 1 / np.sqrt(np.diag(gram) + 1e-300)
                weights = (
                    scale
                    * np.linalg.lstsq(
                        scale[:, None] * gram * scale,
                        scale * total(history @ residual),
                        rcond=1e-10,
                    )[0]
                )
                unknowns = unknowns - weights @ np.array(moves[-_MEMORY:])
                residual = residual - weights @ history
            try:
                trial = step.evaluate(unknowns + self._correction(residual))
            except (InvertedCell, IntegrationFailure):
                break
            moves.append(trial.unknowns - last.unknowns)
            changes.append(trial.residual - last.residual)
            last, best = trial, trial if trial.error < best.error else best
            errors.append(best.error)
        return best
