"""The margin: how much more weight a print must carry to count as safe."""

import math

from buildability.case.load import Case
from buildability.case.scaling import scaling, share_of

# With these, no validated print's safe layer is above the layer in which its weakest repeat fell.
_USUAL = {"rounded": 0.2, "square": 0.4}


def margin_of(case: Case, given: float | str | None = None) -> float:
    return _USUAL[case.printing.bead_shape] if given is None else share_of(given, "margin")


def heavier(case: Case, margin: float) -> Case:
    return case.with_changes(scaling(case, "material.density", 1 + margin))


def completed_layers(critical_layer: float | None, layers: int) -> int:
    """A layer after which the print falls in a wait is not one of them."""
    return layers if critical_layer is None else max(math.ceil(critical_layer - 1e-9) - 1, 0)
