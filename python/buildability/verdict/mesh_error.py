"""Estimates the mesh's error from what several meshes gave."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from buildability.results.result import Result
from buildability.stepping.history import BRACKET, WALL_POWER, Limits, layers_to_failure

# All meshes may share an error of the increments, of up to this share of the height.
CLOSE_CALL = BRACKET
# With no more reserve of strength than this, a cell is at its strength.
SCANT = 1 + CLOSE_CALL
# On a print that hardly moves, the coarse mesh's load factor has been this much too high.
COARSE_ERROR = 0.3
# The error falls with this power of the cells' size: more slowly where beads meet in notches.
_ORDER = {"swept": 2.0, "extruded": 1.4, "voxel": 1.0}
# No estimate is trusted below the first. Notches can hide the second from it on the usual mesh,
# and an answer with twice that error has not converged.
_LEAST_ERROR, _NOTCHED = 0.01, 0.05
_SHOWN = ("refinement", "cells", "outcome", "critical_layer", "load_factor")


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
        return len(self.meshes) == 1 or (self.error or 0) <= 2 * _NOTCHED

    @property
    def warnings(self) -> list[str]:
        advice = "The answer is not converged: raise mesh.refinement until it settles."
        return [] if self.has_converged else [advice]

    def summary(self) -> dict[str, Any]:
        shown = [{key: asdict(each)[key] for key in _SHOWN} for each in self.meshes]
        spare = self._spare_height()
        return {"error": self.error, "meshes": shown, "spare_height": spare, "words": self._words()}

    def _spare_height(self) -> float:
        """By what share the print could be higher, less the mesh's error where that matters."""
        last = next(m for m in reversed(self.meshes) if m.outcome == self.result.outcome)
        spare = last.reach - 1 - self.of_height * (self.of_height > _LEAST_ERROR)
        is_scant = self.result.stands and last.strength_reserve < SCANT
        return min(spare, last.strength_reserve - SCANT) if is_scant else spare

    def _words(self) -> str:
        if self.error is None:
            return "The mesh's error was not estimated; --check-convergence does that."
        share = f"{100 * self.error:.0f} %"
        if len(self.meshes) == 1:
            return f"So wide a margin needs only a coarse mesh, which may overstate it by {share}."
        what = "load factor" if self.result.stands else "layer"
        if self.has_converged:
            return f"Mesh error of that {what}: about {share}."
        found = (
            f"a load factor of {each.load_factor:.2f}"
            if each.critical_layer is None
            else f"layer {each.critical_layer:.1f}"
            for each in self.meshes
        )
        return f"That {what} has not converged: ever finer meshes gave {', then '.join(found)}."
