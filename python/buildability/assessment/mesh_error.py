"""Estimates the mesh's error from what several meshes gave."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from buildability.results.result import Result
from buildability.solver.history import BRACKET, WALL_POWER, Limits, layers_to_failure
from buildability.spoken import percent

# All meshes may share an error of the increments, of up to this share of the height.
CLOSE_CALL = BRACKET
# With no more reserve of strength than this, a cell is at its strength.
SCANT = 1 + CLOSE_CALL
# On a print that hardly moves, the coarse mesh's load factor has been this much too high.
COARSE_ERROR = 0.3
# The coarse mesh settles a print that is this many times from every limit.
WIDE = 2.8
# The error falls with this power of the cells' size: more slowly where beads meet in notches.
_ORDER = {"swept": 2.0, "extruded": 1.4, "voxel": 1.0}
# No estimate is trusted below the first. Notches can hide the second from it on the usual mesh,
# and an answer with twice that error has not converged.
_LEAST_ERROR, _NOTCHED = 0.01, 0.05
_SHOWN = ("refinement", "cells", "outcome", "critical_layer", "load_factor")
NOT_CONVERGED = (
    "The answer has not converged. Raise mesh.refinement, and run with --check-convergence, until "
    "it no longer changes."
)
NOT_ESTIMATED = "The mesh error was not estimated. Run with --check-convergence to do that."


@dataclass(frozen=True)
class OnMesh:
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
    def of(cls, refinement: float, result: Result, limits: Limits) -> "OnMesh":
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
        reserve = min((step.strength_reserve or math.inf for step in history), default=1)
        found = result.outcome, result.critical_layer, result.load_factor
        reserve = reserve if math.isfinite(reserve) else 1
        return cls(refinement, result.mesh["cells"], *found, movement, reach, reserve)


@dataclass(frozen=True)
class Estimate:
    meshes: Sequence[OnMesh]  # from coarse to fine
    result: Result
    ends_on_coarse: bool
    ends_on_usual: bool

    def change(self, measure: str) -> float:
        """The share by which this may still change on ever finer meshes.

        Richardson's estimate holds only for values that settle. So it is never put below the last
        change, and values that turn back are uncertain by their whole spread.
        """
        values = np.array([getattr(each, measure) or 0 for each in self.meshes])
        if len(values) < 2 or not values.all():
            return 0.0
        changes, ratio = np.diff(values), self.meshes[-1].refinement / self.meshes[0].refinement
        if changes.min() < 0 < changes.max():
            return float(np.ptp(values) / values[-1])
        gain = ratio ** _ORDER[self.result.mesh["method"]]
        last = abs(changes[-1]) * (len(values) > 2)
        return float(max(abs(changes.sum()) / (gain - 1), last) / values[-1])

    @property
    def of_height(self) -> float:
        mesh = self.result._mesh
        has_notches = mesh.method == "extruded" or bool(mesh.ties)
        return max(self.change("reach"), _NOTCHED * (self.ends_on_usual and has_notches))

    @property
    def error(self) -> float | None:
        """Of the critical layer, or of the load factor if the print stands on every mesh."""
        if len(self.meshes) == 1:
            return COARSE_ERROR if self.ends_on_coarse else None
        all_stand = all(each.outcome == "stands" for each in self.meshes)
        return max(self.change("load_factor") if all_stand else self.of_height, _LEAST_ERROR)

    @property
    def has_converged(self) -> bool:
        factors = [each.load_factor if each.outcome == "stands" else 0 for each in self.meshes]
        return len(self.meshes) == 1 or is_settled(self.error or 0, factors)

    @property
    def warnings(self) -> list[str]:
        return [] if self.has_converged else [NOT_CONVERGED]

    def summary(self) -> dict[str, Any]:
        shown = [{key: asdict(each)[key] for key in _SHOWN} for each in self.meshes]
        return {
            "error": self.error,
            "converged": None if self.error is None else self.has_converged,
            "meshes": shown,
            "spare_height": self._spare_height(),
            "words": self._words(),
        }

    def _spare_height(self) -> float:
        """By what share the print could be higher, less the mesh's error where that matters."""
        last = next(m for m in reversed(self.meshes) if m.outcome == self.result.outcome)
        spare = last.reach - 1 - self.of_height * (self.of_height > _LEAST_ERROR)
        is_scant = self.result.stands and last.strength_reserve < SCANT
        return min(spare, last.strength_reserve - SCANT) if is_scant else spare

    def _words(self) -> str:
        if self.error is None:
            return ""
        if len(self.meshes) == 1:
            return "The print is so far from failure that a coarse mesh was enough."
        if self.has_converged:
            what = " of the buckling load" * self.result.stands
            return f"Mesh error: about {percent(self.error)}{what}."
        found = (
            f"stands (load factor {each.load_factor or math.inf:.2f})"
            if each.critical_layer is None
            else f"fails after {each.critical_layer:.1f} layers"
            for each in self.meshes
        )
        return f"The meshes disagree. From the coarsest to the finest, it {', then '.join(found)}."


def is_settled(error: float, load_factors: Sequence[float | None]) -> bool:
    """A print that stands far from buckling on every mesh needs no exact load factor."""
    least = min(factor or 0 for factor in load_factors)
    return error <= 2 * _NOTCHED or least > WIDE * (1 + error)
