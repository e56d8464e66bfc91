"""How much of a print is beyond the method's measured error."""

import math
from collections.abc import Iterator, Sequence

from buildability.results.collapses import flattery
from buildability.stepping.history import WALL_POWER, Limits, Step, layers_to_failure


def safe_layer(critical_layer: float, bead_shape: str) -> int:
    """The last that every validated print, scaled to this prediction, would have finished."""
    return max(math.ceil(critical_layer / flattery(bead_shape) - 1e-9) - 1, 0)


def safe_layer_if_standing(history: Sequence[Step], limits: Limits, bead_shape: str) -> int:
    """All layers, unless at some step the print is within that error of failing."""
    reach, layer = min(_reaches(history, limits), key=lambda found: (found[0], -found[1]))
    if reach > flattery(bead_shape):
        return round(history[-1].layer)
    return safe_layer(reach * layer, bead_shape)


def _reaches(history: Sequence[Step], limits: Limits) -> Iterator[tuple[float, float]]:
    """By each sign of failure: how many times higher the print could be, and at which layer."""
    least = min(step.load_factor or math.inf for step in history)
    for count, step in enumerate(history, 1):
        if step.load_factor:
            yield step.load_factor ** (1 / WALL_POWER), step.layer
        if step.load_factor and (step.load_factor == least or step is history[-1]):
            yield 1 + layers_to_failure(history[:count], limits) / step.layer, step.layer
        yield step.strength_reserve or math.inf, step.layer
        yield 1 / max(limits.used(step), 1e-9), step.layer
