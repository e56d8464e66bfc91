"""Finds the least added time that stands, in as few runs as it can."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from buildability.results.study import Run

# A print's height grows by about this power of its time, and between these where it is measured.
USUAL_POWER, _POWERS = 0.25, (0.05, 1.0)
# No guess goes further than this factor from the nearest run.
_BOLDEST = 12.0


class Least(NamedTuple):
    total: float
    run: Run  # which falls if no total will do
    power: float  # as the last runs showed it


def least_total(
    attempt: Callable[[float], Run],
    written: float,
    start: float,
    most: float,
    tightness: float,
    power: float = USUAL_POWER,
) -> Least:
    """A total up to `most` that stands, while `tightness` times as much falls.

    The totals lie on rungs that far apart, so that any two neighbours can end the search.
    `written` is the print's time without them.
    """
    start, tried, rung = min(start, most), dict[int, Run](), 0
    top = math.ceil(math.log(start / most, tightness) - 1e-9)

    def total(rung: float) -> float:
        return min(start / tightness**rung, most)

    def point(rung: int) -> tuple[float, float]:
        spare = tried[rung].summary["accuracy"]["spare_height"]
        return math.log(written + total(rung)), math.log(max(1 + spare, 0.01))

    while True:
        tried[rung] = attempt(total(rung))
        high = min((each for each in tried if tried[each].stands), default=top + 1)
        low = max((each for each in tried if each < high), default=None)
        if low == high - 1 or total(high) < 0.1:
            return Least(total(high), tried[min(high, top)], power)
        # The time may all come after the layer at which it falls.
        reached = [run.layers_reached for run in tried.values()]
        if high > top and total(rung) > 2 * start and np.ptp(reached) < 0.02:
            return Least(total(rung), tried[rung], power)

        nearest = high if low is None else low
        time, height = point(nearest)
        others = sorted(set(tried) - {nearest}, key=lambda each: abs(each - nearest))
        if others:
            other_time, other_height = point(high if high in others else others[0])
            power = float(np.clip((other_height - height) / (other_time - time), *_POWERS))
        if low is not None and high in tried:
            # A print that stands only guesses how high it could be, so keep off both ends.
            share = height / (height - other_height) if height < 0 < other_height else 0.5
            rung = round(low + (high - low) * float(np.clip(share, 0.3, 0.7)))
            rung = min(max(rung, low + 1), high - 1)
            continue
        wanted = math.exp(time - height / power) - written
        wanted = float(np.clip(wanted, total(nearest) / _BOLDEST, total(nearest) * _BOLDEST))
        rung = round(math.log(start / wanted, tightness))
        # Each miss doubles the least stride.
        stride = 2 ** max(len(tried) - 2, 0)
        rung = min(rung, high - stride) if low is None else min(max(rung, low + stride), top)
