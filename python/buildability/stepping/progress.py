"""How far a run has got."""

import math
from dataclasses import dataclass

from buildability.arrays import Floats
from buildability.mechanics.state import State
from buildability.stepping.history import Step


@dataclass(frozen=True)
class Progress:
    """All that the next increment needs, and so all that a checkpoint holds."""

    state: State
    history: tuple[Step, ...] = ()
    mode: Floats | None = None
    first_yield: float | None = None
    # How long the next increment may be: in a deposit in layers, and in a wait in seconds.
    reach: tuple[float, float] = (math.inf, 1.0)
