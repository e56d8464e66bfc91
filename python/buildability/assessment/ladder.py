"""Runs a case on as few meshes as its answer needs."""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

from buildability.assessment.mesh_error import (
    CLOSE_CALL,
    COARSE_ERROR,
    SCANT,
    WIDE,
    Estimate,
    OnMesh,
)
from buildability.case.load import Case
from buildability.errors import AnalysisError, InputError
from buildability.geometry.build import Mesher
from buildability.geometry.mesh import PrintMesh
from buildability.linalg.ranks import from_first_rank, on_first_rank
from buildability.results.result import Result, shared_result
from buildability.results.statement import spoken_span
from buildability.solver.history import Limits, Step
from buildability.verdict.spans import end_of_young_spans, has_spans

COARSE, USUAL, FINE = 0.5, 1.0, 1.25
# With fewer nodes in its coarse mesh, a print takes seconds on the usual one. With fewer cells
# printed on that, it does on the fine one.
_LARGE, _FEW_CELLS = 5000, 1200


def leaves_the_choice(case: Case) -> bool:
    mesh, solver = case.mesh, case.solver
    chosen = (mesh.element, mesh.divisions, solver.steps_per_layer, mesh.method == "voxel")
    if case.geometry.shape == "mesh":
        return False
    studied = solver.record_eigenvalues or solver.continue_past_failure
    return not ("refinement" in mesh.model_fields_set or any(chosen) or studied)


class Turn(NamedTuple):
    """What a mesh is run for."""

    refinement: float
    is_comparison: bool  # it only serves the estimate, after a better one
    is_last: bool  # no other can overturn it
    may_fail: bool  # the verdict does not rest on it, so the method may fail there
    until: float = math.inf  # the layer by which its spans are proved, if it runs only for them

    def has_seen_enough(self, step: Step, limits: Limits) -> bool:
        """A span sags a little further under later layers."""
        return step.layer >= self.until and step.sag < (1 - COARSE_ERROR) * limits.sag


class MeshSequence:
    """Says which mesh comes next. `mesh` is None once the answer is in."""

    def __init__(
        self,
        case: Case,
        mesher: Mesher,
        is_one_of_many: bool = False,
        finest: float = FINE,
        refines_a_fall: bool = True,
        margin: float = 0.0,
    ) -> None:
        """One of many runs is never small: it gets the usual mesh only where that matters.

        `margin` is the share of extra weight that the case already has.
        """
        self.case, self._mesher, self._is_one_of_many = case, mesher, is_one_of_many
        self._finest, self._refines_a_fall = finest, refines_a_fall
        self._wide = WIDE / (1 + margin)
        self.refinement, self._chooses = case.mesh.refinement, leaves_the_choice(case)
        self.mesh: PrintMesh | None = None
        self._coarse: PrintMesh | None = None
        self._best: Result | None = None
        self._found: list[OnMesh] = []
        self._until = math.inf

    def start(self) -> None:
        """Raises InputError for a print that cannot be meshed."""
        with suppress(InputError):
            self._coarse = self._mesher(COARSE) if self._chooses else None
        # Voxels that coarse tell nothing.
        if self._coarse and self._coarse.method == "voxel":
            self._coarse = None
        is_large = self._coarse and (self._is_one_of_many or len(self._coarse.nodes) > _LARGE)
        self._go_to(COARSE if is_large else self.refinement)

    def resume(self, mesh: PrintMesh, stored: dict[str, Any] | None) -> None:
        self.mesh, self._chooses = mesh, self._chooses and stored is not None
        if stored:
            self.refinement = stored["refinement"]
            self._found = [OnMesh(**each) for each in stored["rungs"]]
        if self._chooses and self.refinement == USUAL and not self._found:
            with suppress(InputError):
                self._coarse = self._mesher(COARSE) if mesh.method != "voxel" else None

    def stored(self) -> dict[str, Any]:
        return {"refinement": self.refinement, "rungs": list(map(asdict, self._found))}

    def turn(self) -> Turn | None:
        """That of `mesh`."""
        has_fallen = self._best is not None and not self._best.stands
        if not self.mesh:
            return None
        return Turn(
            self.refinement,
            self._is_comparison,
            not self._chooses or self.refinement == FINE,
            self._chooses and (self.refinement == COARSE or has_fallen),
            self._until if self.refinement == USUAL else math.inf,
        )

    @property
    def _is_comparison(self) -> bool:
        return any(each.refinement > self.refinement for each in self._found)

    def run(self, solve: Callable[[Turn], Result], comm: Any = None) -> Result:
        """`solve` runs `mesh`, which only the first of several ranks has."""
        while turn := from_first_rank(self.turn, comm):
            result = None
            with suppress(AnalysisError) if turn.may_fail else nullcontext():
                result = solve(turn)
            on_first_rank(partial(self._go_on, result), comm)
        return shared_result(self._result, comm)

    def _go_on(self, result: Result | None) -> None:
        self.mesh = None
        if result and self._best and result.outcome == "partial":
            # The spans hold, so the coarse mesh's answer does.
            sags = [spoken_span(result.span)] if result.span else []
            warnings = (*sags, *self._best.warnings)
            self._best = replace(self._best, span=result.span, warnings=warnings)
            return
        if result:
            self._record(result)
        if self._chooses and self.refinement != FINE:
            self._choose_next()

    def _result(self) -> Result:
        assert self._best
        estimate = self._estimate()
        warnings = (*estimate.warnings, *self._best.warnings)
        return replace(self._best, accuracy=estimate.summary(), warnings=warnings)

    def _record(self, result: Result) -> None:
        # A finer mesh never takes back a failure: the print would be too close to call.
        takes_back = self._best and self.refinement == FINE and result.stands > self._best.stands
        self._best = self._best if self._is_comparison or takes_back else result
        limits = Limits.of(result._mesh, self.case.solver.deformation_limit)
        self._found.append(OnMesh.of(self.refinement, result, limits))
        self._found.sort(key=lambda each: each.refinement)

    def _choose_next(self) -> None:
        if not self._found or self._found[-1].refinement == COARSE:
            if not (self._best and _is_wide(self._found[-1], self._wide)):
                self._go_to(USUAL)
            elif has_spans(self._best._mesh):
                # With a cell or two along it, a span forms no hinge, and sags far too little.
                self._go_to(USUAL)
                assert self.mesh
                self._until = max(map(end_of_young_spans, (self.mesh, self._best._mesh)))
        elif self._coarse:
            self._go_to(COARSE)
        elif self._finest == FINE and self._wants_finer():
            # If that is too large, the result still says how uncertain it is.
            with suppress(InputError):
                self._go_to(FINE)

    def _go_to(self, refinement: float) -> None:
        if refinement == COARSE and self._coarse:
            self.mesh, self._coarse = self._coarse, None
        else:
            self.mesh = self._mesher(refinement)
        self.refinement = refinement

    def _estimate(self) -> Estimate:
        assert self._best
        finest = self._found[-1].refinement if self._chooses else None
        return Estimate(self._found, self._best, finest == COARSE, finest == USUAL)

    def _wants_finer(self) -> bool:
        assert self._best
        last, mesh, estimate = self._found[-1], self._best._mesh, self._estimate()
        is_small = int((mesh.first_layer < (last.critical_layer or math.inf)).sum()) < _FEW_CELLS
        if last.outcome != "stands":
            return self._refines_a_fall and is_small and estimate.change("reach") > CLOSE_CALL
        is_close = last.reach < 1 + max(estimate.of_height, CLOSE_CALL)
        # A hinge in a sagging bead converges slowly, like a crushed base.
        is_strained = last.strength_reserve < SCANT or self._best.span is not None
        return is_close or (is_small and (is_strained or not estimate.has_converged))


def _is_wide(found: OnMesh, wide: float) -> bool:
    is_far = (found.load_factor or 0) > wide and found.movement < 1 / wide
    # A crushed base is where meshes differ most.
    return found.outcome == "stands" and is_far and found.strength_reserve > 1 + COARSE_ERROR
