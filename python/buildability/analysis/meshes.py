"""Runs a case on as few meshes as its answer needs, and estimates the error from them."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

from buildability.case.load import Case
from buildability.errors import AnalysisError, InputError
from buildability.geometry.build import Mesher
from buildability.geometry.mesh import PrintMesh
from buildability.results.result import Result
from buildability.stepping.history import WALL_POWER, Limits, layers_to_failure

COARSE, USUAL, FINE = 0.5, 1.0, 1.25
# With fewer nodes in its coarse mesh, a print takes seconds on the usual one.
_LARGE = 5000
# On a print that hardly moves, the coarse mesh's load factor is up to this much too high: where it
# is upright, and where it overhangs. It will do if the true one is still above the second.
_COARSE_ERRORS, _WIDE, _HARDLY = (0.15, 0.3), 2.17, 0.25
# The error falls with this power of the cells' size: more slowly where beads meet in notches.
_ORDER = {"swept": 2.0, "extruded": 1.4, "voxel": 1.0}
# No estimate is trusted below the first. Above the second it may not decide a verdict, and above
# the third it is worth a finer mesh even for the layer, if so few cells have been printed.
_LEAST_ERROR, _TOLERATED, _POOR, _FEW_CELLS = 0.01, 0.015, 0.03, 1200
# Both meshes may share an error of the steps, of up to this share of the height.
CLOSE_CALL = 0.025
# Notches can fool the estimate: the usual mesh has flattered a braced box by this much, unseen.
_NOTCHED = 0.05
# A crushed base is where meshes differ most. The coarse one must leave the first of these
# reserves of strength, and the usual one the second.
_AMPLE, SCANT = 1.2, 1.03
_SHOWN = ("refinement", "cells", "outcome", "critical_layer", "load_factor")


@dataclass(frozen=True)
class Rung:
    """What one mesh gave."""

    refinement: float
    cells: int
    outcome: str
    critical_layer: float | None
    load_factor: float | None
    movement: float  # as a share of the limit
    # The critical layer over all layers; above one, as the trend of a print that stands has it.
    reach: float
    strength_reserve: float

    @classmethod
    def of(cls, refinement: float, result: Result, limits: Limits) -> "Rung":
        history = result.history
        reach = (result.critical_layer or 0) / result.layers
        if result.stands:
            reach = 1 + min(
                layers_to_failure(history[: index + 1], limits) / step.layer
                for index, step in enumerate(history)
                if step.load_factor == result.load_factor or step is history[-1]
            )
            # Two distant steps can show a trend that is slower than the present one.
            reach = min(reach, (result.load_factor or math.inf) ** (1 / WALL_POWER))
        movement = max(map(limits.used, history), default=0)
        reserve = min((step.strength_reserve or 1 for step in history), default=1)
        found = result.outcome, result.critical_layer, result.load_factor
        return cls(refinement, result.mesh["cells"], *found, movement, reach, reserve)


def leaves_the_choice(case: Case) -> bool:
    mesh, solver = case.mesh, case.solver
    chosen = (mesh.element, mesh.divisions, solver.steps_per_layer, mesh.method == "voxel")
    studied = solver.record_eigenvalues or solver.continue_past_failure
    return not ("refinement" in mesh.model_fields_set or any(chosen) or studied)


class Ladder:
    """Says which mesh comes next. `mesh` is None once the answer is in."""

    def __init__(
        self,
        case: Case,
        mesher: Mesher,
        is_one_of_many: bool = False,
        finest: float = FINE,
        refines_a_fall: bool = True,
    ) -> None:
        """One of many runs is never small: it gets the usual mesh only where that matters."""
        self.case, self._mesher, self._is_one_of_many = case, mesher, is_one_of_many
        self.rungs: list[Rung] = []
        self._finest, self._refines_a_fall = finest, refines_a_fall
        self.refinement, self._climbs = case.mesh.refinement, leaves_the_choice(case)
        self.mesh: PrintMesh | None = None
        self._coarse: PrintMesh | None = None
        self._best: Result | None = None
        self._has_tried_coarse = False

    def start(self) -> None:
        """Raises InputError for a print that cannot be meshed."""
        coarse = self._coarse_mesh() if self._climbs else None
        if coarse and (self._is_one_of_many or len(coarse.nodes) > _LARGE):
            self.refinement, self.mesh = COARSE, coarse
        else:
            self._go_to(self.refinement)

    def resume(self, mesh: PrintMesh, stored: dict[str, Any] | None) -> None:
        self.mesh, self._climbs = mesh, self._climbs and stored is not None
        if stored:
            self.refinement = stored["refinement"]
            self.rungs = [Rung(**rung) for rung in stored["rungs"]]

    def stored(self) -> dict[str, Any]:
        return {"refinement": self.refinement, "rungs": list(map(asdict, self.rungs))}

    @property
    def is_comparison(self) -> bool:
        """Whether the present mesh only serves the estimate, after a better one."""
        return any(rung.refinement > self.refinement for rung in self.rungs)

    @property
    def is_last(self) -> bool:
        """Whether no other mesh can overturn the present one."""
        return not self._climbs or self.refinement == FINE

    def climb(self, solve: Callable[[PrintMesh, float], Result]) -> Result:
        """`solve` runs a mesh at its refinement."""
        while self.mesh:
            result = None
            with self._excusing():
                result = solve(self.mesh, self.refinement)
            self._record(result)
        return self._result()

    def _excusing(self) -> AbstractContextManager[None]:
        """The method may fail on a mesh that the verdict does not rest on."""
        has_fallen = self.refinement == FINE and self.rungs and self.rungs[-1].outcome != "stands"
        is_excused = self._climbs and (self.refinement == COARSE or has_fallen)
        return (
            suppress(AnalysisError)
            if is_excused and (self._best or not has_fallen)
            else nullcontext()
        )

    def _record(self, result: Result | None) -> None:
        """None for a run that was excused."""
        if result:
            limits = Limits.of(result._mesh, self.case.solver.deformation_limit)
            self._best = self._best if self.is_comparison else result
            self.rungs = sorted(
                [*self.rungs, Rung.of(self.refinement, result, limits)],
                key=lambda rung: rung.refinement,
            )
        done, self.mesh = self.refinement, None
        self._has_tried_coarse |= done == COARSE
        if not self._climbs or done == FINE:
            return
        if not self.rungs or self.rungs[-1].refinement == COARSE:
            if not (self.rungs and self._is_wide(self.rungs[-1])):
                self._go_to(USUAL)
        elif (
            len(self.rungs) == 1 and not self._has_tried_coarse and (coarse := self._coarse_mesh())
        ):
            self.refinement, self.mesh = COARSE, coarse
        elif self._finest == FINE and self._wants_finer():
            # If that is too large, the result still says how uncertain it is.
            with suppress(InputError):
                self._go_to(FINE)

    def _result(self) -> Result:
        assert self._best
        error = self._error()
        meshes = [
            {key: value for key, value in asdict(rung).items() if key in _SHOWN}
            for rung in self.rungs
        ]
        accuracy = {
            "error": error,
            "meshes": meshes,
            "spare_height": self._spare_height(),
            "words": self._words(error),
        }
        return replace(self._best, accuracy=accuracy)

    def _go_to(self, refinement: float) -> None:
        self.mesh = self._mesher(refinement)
        self.refinement = refinement

    def _coarse_mesh(self) -> PrintMesh | None:
        with suppress(InputError):
            self._coarse = self._coarse or self._mesher(COARSE)
        # Voxels that coarse tell nothing.
        return self._coarse if self._coarse and self._coarse.method != "voxel" else None

    def _spare_height(self) -> float:
        """By what share the print could be higher, less the mesh's error where that matters."""
        last, error = self.rungs[-1], self._height_error()
        spare = last.reach - 1 - error * (error > _TOLERATED)
        is_scant = last.outcome == "stands" and last.strength_reserve < SCANT
        return min(spare, last.strength_reserve - SCANT) if is_scant else spare

    def _wants_finer(self) -> bool:
        assert self._best
        last, mesh, error = self.rungs[-1], self._best._mesh, self._height_error()
        is_small = int((mesh.first_layer < (last.critical_layer or math.inf)).sum()) < _FEW_CELLS
        if last.outcome != "stands":
            return self._refines_a_fall and is_small and (self._change("reach") or 0) > _POOR
        is_close = last.reach < 1 + max(error, CLOSE_CALL)
        # A hinge in a sagging bead converges slowly, like a crushed base.
        is_strained = last.strength_reserve < SCANT or self._best.span is not None
        return is_close or (is_small and is_strained)

    def _height_error(self) -> float:
        assert self._best
        mesh, is_usual = self._best._mesh, self._climbs and self.rungs[-1].refinement == USUAL
        has_notches = mesh.method == "extruded" or bool(mesh.ties)
        return max(self._change("reach") or 0, _NOTCHED * (is_usual and has_notches))

    def _change(self, measure: str) -> float | None:
        """The share by which this would still change on ever finer meshes, after Richardson."""
        assert self._best
        first, last = self.rungs[0], self.rungs[-1]
        if first is last:
            return None
        coarser, finer = getattr(first, measure), getattr(last, measure)
        gain = (last.refinement / first.refinement) ** _ORDER[self._best.mesh["method"]]
        return abs(coarser / finer - 1) / (gain - 1) if coarser and finer else None

    def _error(self) -> float | None:
        """Of the critical layer, or of the load factor if the print stands."""
        if len(self.rungs) == 1:
            is_coarse = self._climbs and self.rungs[0].refinement == COARSE
            return self._coarse_error() if is_coarse else None
        both_stand = all(rung.outcome == "stands" for rung in self.rungs)
        change = self._change("load_factor") if both_stand else self._height_error()
        return None if change is None else max(change, _LEAST_ERROR)

    def _words(self, error: float | None) -> str:
        if error is None:
            return "The mesh's error was not estimated; --check-convergence does that."
        share = f"{100 * error:.0f} %"
        if len(self.rungs) == 1:
            return f"So wide a margin needs only a coarse mesh, which may overstate it by {share}."
        what = "load factor" if self.rungs[-1].outcome == "stands" else "layer"
        return f"Judged by a coarser mesh, that {what} is converged to about {share}."

    def _coarse_error(self) -> float:
        spot = self._best and self._best.weak_spot
        return _COARSE_ERRORS[bool(spot and spot["kind"] == "overhang")]

    def _is_wide(self, rung: Rung) -> bool:
        is_stable = (rung.load_factor or 0) > _WIDE * (1 + self._coarse_error())
        is_calm = rung.movement < _HARDLY and rung.strength_reserve > _AMPLE
        return rung.outcome == "stands" and is_stable and is_calm
