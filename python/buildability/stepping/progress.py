"""How far a run has got."""

import math
from dataclasses import dataclass

from buildability.arrays import Floats
from buildability.mechanics.state import State
from buildability.stepping.history import Step


@dataclass(frozen=True)
class Progress:
    """All that the next step needs, and so all that a checkpoint holds."""

    state: State
    history: tuple[Step, ...] = ()
    mode: Floats | None = None
    first_yield: float | None = None
    unstable_at: float = math.inf  # where a step that was taken back ended
