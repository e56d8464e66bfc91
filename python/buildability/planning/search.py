"""Shapes the schedule on the coarse mesh, and scales it at full accuracy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from buildability.arrays import Floats
from buildability.planning.just_in_time import BLOCKS
from buildability.planning.least import Least, holds, least_total
from buildability.planning.runs import Runs
from buildability.results.study import Run

# Without an open time, no layer is given more than this.
LONGEST_LAYER = 7200.0
# What is kept in hand, in turn: a load factor, and a share of the limit of movement.
_IN_HAND = ((1.1, 0.95), (1.6, 0.6))
# A schedule is tight once one with this share of its added time has fallen.
_TIGHT = 0.91
# One that saves little on a uniform schedule must be as tight as `limit` is, to this share of the
# whole time, or it could be slower.
_RESOLUTION = 0.015
# A print that is within this factor of its least load factor, over this share of its layers, needs
# its time all the way up.
_AS_WEAK, _THROUGHOUT = 1.15, 0.6
# The first layers age while later ones take their time. This share of those that stand need none.
_CAREFREE = 0.6
_EVENLY = "evenly"

type Family = Callable[[float], Floats]  # from the total that is added, to each layer's


@dataclass(frozen=True)
class Found:
    added: Floats | None  # None where there is no schedule
    run: Run  # of the heavier print: on that schedule, or else on the slowest
    uniform: float | None = None  # about what the best uniform schedule adds


def quickest(runs: Runs, before: Run, open_time: float | None) -> Found:
    """`before` is the heavier print as it is written, which falls."""
    job, written = runs.job, runs.job.schedule.duration
    most = job.up_to(LONGEST_LAYER)
    if open_time:
        # A hair under, since a file's feeds and waits are rounded.
        most = np.minimum(most, 0.995 * job.most(open_time))
    if not most.max() > 0.01:
        return Found(None, before)

    runs.match(before)
    candidates = _candidates(runs, most, before, bool(open_time))
    uniform, even = candidates[0]

    def fully(family: Family, start: float, power: float, saving: float) -> Least:
        def attempt(total: float) -> Run:
            spread = _EVENLY if family is uniform else "as needed"
            return runs.full(family(total), spread, may_doubt=True)

        tightness = max(min(1 - saving, 1 - _RESOLUTION * (1 + written / start)), _TIGHT)
        ceiling = family(math.inf).sum()
        return least_total(attempt, written, start, ceiling, tightness, power)

    for family, rough in sorted(candidates, key=lambda each: _cost(each[1])):
        found = fully(family, rough.total, rough.power, 1 - rough.total / _cost(even))
        if not holds(found.run):
            continue
        # The coarse mesh may have misjudged which of the two is quicker.
        if family is not uniform and holds(
            runs.full(uniform(found.total), _EVENLY, may_doubt=True)
        ):
            family, found = uniform, fully(uniform, found.total, even.power, 0)
        if family is uniform:
            return Found(family(found.total), found.run, found.total)
        estimate = max(even.crossing * found.crossing / rough.crossing, found.total)
        return Found(family(found.total), found.run, estimate if even.run.stands else None)
    highest = max(runs.made, key=lambda each: each.layers_reached)
    if not highest.stands:
        return Found(None, highest)
    # Only close calls have stood.
    slowest = runs.full(uniform(math.inf), _EVENLY)
    return Found(uniform(math.inf) if slowest.stands else None, slowest)


def _candidates(
    runs: Runs, most: Floats, before: Run, is_capped: bool
) -> list[tuple[Family, Least]]:
    """The uniform schedule and then the shaped ones, each as the coarse mesh needs it."""
    job, written = runs.job, runs.job.schedule.duration

    def scaled(family: Family, start: float, is_near: bool = True) -> tuple[Family, Least]:
        def attempt(total: float) -> Run:
            return runs.rough(job.retimed(family(total)))

        ceiling = family(math.inf).sum()
        return family, least_total(attempt, written, start, ceiling, _TIGHT, is_near=is_near)

    # A guess that is too low costs little, since the print then falls early.
    lacking = job.schedule.layers / max(before.layers_reached, 1)
    guess = written * float(np.clip(lacking**3 - 1, 0.1, 3))
    found = [scaled(_uniform(runs, most), guess, is_near=False)]
    even = found[0][1]
    allowance, worthwhile = _allowance(even.run, len(most)), _TIGHT * _cost(even)
    for load_factor, share in () if _is_steady(even.run, len(most)) else _IN_HAND:
        shape = runs.shape(most, load_factor, share * allowance)
        if shape is not None:
            if 0 < shape.sum() < 1.5 * _cost(even):
                found.append(scaled(_smoothed(shape, most), shape.sum()))
            if found[-1][1].run.stands:
                break
    if even.run.stands and min(_cost(each) for _, each in found) > worthwhile:
        late = most * (np.arange(len(most)) >= _CAREFREE * before.layers_reached)
        if start := float(found[0][0](even.total) @ (late > 0)):
            found.append(scaled(_from_the_top(most) if is_capped else _uniform(runs, late), start))
    return found


def _is_steady(uniform: Run, layers: int) -> bool:
    if not (uniform.stands and uniform.summary["load_factors"]):
        return False
    reached, factors = np.transpose(uniform.summary["load_factors"])
    factors = np.interp(np.arange(layers) + 1, reached, factors)
    return bool(np.mean(factors < _AS_WEAK * factors.min()) > _THROUGHOUT)


def _cost(found: Least) -> float:
    return found.total if found.run.stands else math.inf


def _allowance(uniform: Run, layers: int) -> Floats:
    """The share of its whole movement that the print may have made by the end of each layer.

    What it has moved, no wait undoes. If a layer's movement falls in proportion to its time, the
    quickest schedule allows each the square root of what it moves on a uniform one.
    """
    reached, moved = np.transpose([[0, 0], *uniform.summary["sideways"]])
    steps = np.diff(np.interp(np.arange(layers + 1), reached, np.maximum.accumulate(moved)))
    shares = np.cumsum(np.sqrt(steps + 0.01 * steps.mean() + 1e-15))
    return shares / shares[-1]


def _uniform(runs: Runs, most: Floats) -> Family:
    def up_to(layer_time: float) -> Floats:
        return runs.job.up_to(layer_time) * (most > 0)

    times = np.unique(np.r_[runs.job.schedule.layer_times, LONGEST_LAYER])
    totals = [up_to(time).sum() for time in times]
    return lambda total: _rounded(up_to(float(np.interp(total, totals, times))), most)


def _from_the_top(most: Floats) -> Family:
    """Later time ages more of the print, so the last layers get all that they may have."""
    above = most.sum() - np.cumsum(most)
    return lambda total: _rounded(np.maximum(total - above, 0), most)


def _smoothed(shape: Floats, most: Floats) -> Family:
    """What one block of layers has too much, the next has too little: this evens them out."""
    reach = max(round(len(shape) / BLOCKS), 1)
    weights = np.bartlett(2 * reach + 3)[1:-1]
    shape = np.convolve(np.pad(shape, reach, "edge"), weights, "valid") * (most > 0)
    shape /= shape.sum()
    return lambda total: _rounded(shape * min(total, most.sum()), most)


def _rounded(added: Floats, most: Floats) -> Floats:
    return np.minimum(added.round(2), most)
