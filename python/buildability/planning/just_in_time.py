"""Prints at full pace until the margin is used up, and then takes just enough time to go on."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from buildability.arrays import Floats
from buildability.errors import AnalysisError
from buildability.planning.job import Job
from buildability.stepping.history import Progress

if TYPE_CHECKING:
    from buildability.analysis.simulation import Simulation

# Layers are timed in about this many blocks.
BLOCKS = 16
# Time below this share of a layer's own is none.
_NEGLIGIBLE = 0.1


def just_in_time(
    job: Job, simulation: "Simulation", most: Floats, load_factor: float, movement: Floats
) -> Floats | None:
    """Each layer's added time, up to `most`, or None if it falls all the same.

    It keeps this load factor, and each layer within its share of the limit of `movement`.
    """
    layers, added = job.schedule.layers, np.zeros(job.schedule.layers)
    ends = np.unique(np.linspace(0, layers, BLOCKS + 1).round()).astype(int).tolist()
    # Layers that may have no time rely on those before them.
    ends = [end for end in ends[:-1] if not end or most[end:].any()] + [layers]
    reached, last = simulation.empty_bed(), 0.0
    for block in (slice(a, b) for a, b in pairwise(ends)):

        def attempt(
            time: float, block: slice = block, start: Progress = reached
        ) -> Progress | None:
            added[block] = np.minimum(time, most[block])
            # With all the time that it may have, it need only stand.
            wanted = (load_factor, movement[block][-1]) if time < most[block].max() else (1, 1)
            return _printed(job, simulation, start, added, block.stop, *wanted)

        least = _NEGLIGIBLE * float(job.schedule.layer_times[block].mean())
        if not (found := _least_time(attempt, last, least, float(most[block].max()))):
            return None
        last, reached = found
        added[block] = np.minimum(last, most[block])
    return added


def _printed(
    job: Job,
    simulation: "Simulation",
    start: Progress,
    added: Floats,
    stop: int,
    wanted: float,
    movement: float,
) -> Progress | None:
    simulation.rewind(start, job.retimed(added), stop)
    try:
        for step in simulation.run():
            has_moved = simulation.limits.used(step) >= movement
            if not step.stable or has_moved or (step.load_factor or math.inf) < wanted:
                return None
            if step.layer >= stop:
                return simulation.progress
    except AnalysisError:
        # This only shapes the schedule. Every verdict comes from a run of its own.
        return None
    return None


def _least_time(
    attempt: Callable[[float], Progress | None], guess: float, least: float, most: float
) -> tuple[float, Progress] | None:
    """To within a factor of about 1.4."""
    short, time = None, min(guess, most)
    while not (reached := attempt(time)):
        if time >= most:
            return None
        short, time = time, min(max(2 * time, 4 * least), most)
    while short is None and time:
        less = time / 2 if time > 2 * least else 0.0
        if sooner := attempt(less):
            time, reached = less, sooner
        else:
            short = less
    if short and (sooner := attempt(between := math.sqrt(short * time))):
        return between, sooner
    return time, reached
