"""Finds the least added time with which the heavier print stands."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from buildability.arrays import Floats
from buildability.planning.runs import Runs
from buildability.results.study import Run

# Without an open time, no layer is given more than this.
LONGEST_LAYER = 7200.0
# The load factors that are kept in hand, in turn. What a leaning print has moved, no wait undoes.
_IN_HAND = (1.1, 1.6)
# A schedule is tight once one with this share of its added time has fallen.
_TIGHT, _ROUGHLY = 0.92, 0.85
# A print's spare height grows by about this much with the logarithm of its added time.
_USUAL_GAIN = 0.25

type Family = Callable[[float], Floats]  # from the total that is added, to each layer's


@dataclass(frozen=True)
class Found:
    added: Floats | None  # None where there is no schedule
    run: Run  # of the heavier print: on that schedule, or else on the slowest
    uniform: float | None = None  # about what the best uniform schedule adds


def quickest(runs: Runs, open_time: float | None) -> Found:
    job = runs.job
    most = job.up_to(LONGEST_LAYER)
    if open_time:
        # A hair under, since a file's feeds and waits are rounded.
        most = np.minimum(most, 0.995 * job.most(open_time))
    uniform = _uniform(runs, most)

    # A layer that is printed slowly also seems to take its own weight slowly. It does not.
    patient = job.schedule.retimed(np.r_[0, np.full(len(most) - 1, LONGEST_LAYER)], by_waiting=True)
    if not runs.rough(patient).stands and not (fresh := runs.on_schedule(patient)).stands:
        return Found(None, fresh)

    runs.match(runs.made[0])

    def roughly(family: Family, start: float) -> float:
        found = _least(
            lambda total: runs.rough(job.retimed(family(total))), start, most.sum(), _ROUGHLY
        )
        return found[0] if found[1].stands else math.inf

    def fully(family: Family, total: float) -> Run:
        return runs.full(family(total))

    shapes = [runs.shape(most, _IN_HAND[0])]
    start = job.schedule.duration if shapes[0] is None else 1.5 * shapes[0].sum()
    even = roughly(uniform, start or 0.1 * job.schedule.duration)
    if shapes[0] is None or shapes[0].sum() > even:
        shapes.append(runs.shape(most, _IN_HAND[1]))
    families = [(even, uniform)]
    for shape in shapes:
        if shape is not None and 0 < shape.sum() < 1.3 * even:
            family = _scaled(shape, most)
            families.append((roughly(family, shape.sum()), family))
    for guess, family in sorted(families, key=lambda each: each[0]):
        ceiling = family(math.inf).sum()
        total, run = _least(partial(fully, family), 1.1 * guess, ceiling, _TIGHT)
        if run.stands:
            return Found(family(total), run, even * total / guess if even < math.inf else None)
    return Found(None, min(runs.made, key=lambda each: -each.layers_reached))


def _uniform(runs: Runs, most: Floats) -> Family:
    times = np.unique(np.r_[runs.job.schedule.layer_times, LONGEST_LAYER])
    totals = [runs.job.up_to(time).sum() for time in times]
    return lambda total: _rounded(runs.job.up_to(float(np.interp(total, totals, times))), most)


def _scaled(shape: Floats, most: Floats) -> Family:
    """It is smoothed, which also starts it a little sooner than the coarse mesh needs."""
    shape = np.convolve(np.r_[0, shape, shape[-1]], [0.25, 0.5, 0.25], "valid") * (most > 0)
    return lambda total: _rounded(shape * min(total / shape.sum(), 20), most)


def _rounded(added: Floats, most: Floats) -> Floats:
    return np.minimum(added.round(2), most)


def _least(
    attempt: Callable[[float], Run], start: float, most: float, tightness: float
) -> tuple[float, Run]:
    """The least total that stands, with its run; or else the last that was worth trying."""
    tried: dict[float, Run] = {}
    total = min(start, most)
    while True:
        tried[total] = attempt(total)
        high = min((each for each in tried if tried[each].stands), default=math.inf)
        low = max((each for each in tried if each < high), default=0.0)
        if low >= most or low >= tightness * high or high < 0.1:
            return min(high, most), tried[min(high, most)]
        # The time may all come after the layer at which it falls.
        reached = [run.layers_reached for run in tried.values()]
        if high == math.inf and low > 2 * min(tried) and np.ptp(reached) < 0.02:
            return low, tried[low]
        total = min(_aim(tried, low, high, tightness), most)


def _aim(tried: dict[float, Run], low: float, high: float, tightness: float) -> float:
    def spare(total: float) -> float:
        return float(tried[total].summary["accuracy"]["spare_height"])

    # Each miss doubles the stride.
    stride = (1 / tightness - 0.001) ** 2 ** (len(tried) - 1)
    if high == math.inf:
        return low * max(math.exp(min(-spare(low) / _USUAL_GAIN, 2)), stride)
    if not low:
        return high / max(math.exp(min(spare(high) / _USUAL_GAIN, 2)), stride)
    short, ample = spare(low), spare(high)
    share = short / (short - ample) if short < 0 < ample and len(tried) < 5 else 0.5
    inside = low / (tightness + 0.001), high * (tightness + 0.001)
    return float(np.clip(low * (high / low) ** share, min(inside), max(inside)))
