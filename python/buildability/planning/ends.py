"""What a print lives through where its slow layers start and end.

The method loads a layer gradually, so a slow one seems to age while it takes its own weight.
Under a nozzle, each place takes that weight at once, and then waits for the next layer.
"""

from dataclasses import replace

import numpy as np

from buildability.arrays import Floats, runs
from buildability.planning.job import SHARES, Job
from buildability.toolpath.schedule import Schedule

# A layer is slow if the fresh mix gains this factor while it is printed.
_NOTICEABLE = 1.1


def at_the_ends(job: Job, added: Floats) -> list[Schedule]:
    """For the start and the end of the path. Empty where no layer is slow."""
    planned = job.retimed(added)
    spans = _printing_times(planned)
    if not (brisk := _noticeable_time(job, spans.max())):
        return []
    ramps = np.minimum(_printing_times(job.schedule), brisk)
    progress = np.repeat(np.arange(planned.layers + 1.0), 2)[1:-1]
    found = []
    for shares in _shares(job, spans):
        births = planned.births + shares * (spans - ramps)
        times = np.column_stack([births, births + ramps]).ravel() - births[0]
        found.append(
            replace(planned, knot_progress=progress, knot_times=np.maximum.accumulate(times))
        )
    return found


def _printing_times(schedule: Schedule) -> Floats:
    return np.array([schedule.time(k + 1) for k in range(schedule.layers)]) - schedule.births


def _noticeable_time(job: Job, longest: float) -> float | None:
    mix, times = job.case.material, np.linspace(0, longest, 1001)
    values = np.array([curve(mix.initial_age + times) for curve in mix.curves().values()])
    has_gained = (np.abs(values) > _NOTICEABLE * np.abs(values[:, :1])).any(axis=0)
    return float(times[has_gained.argmax()]) if has_gained.any() else None


def _shares(job: Job, spans: Floats) -> Floats:
    """How far along its path each layer passes the two ends of its part's slowest layer."""
    shares = np.repeat(SHARES[[0, -1], None], len(spans), axis=1)
    parts = np.cumsum(np.r_[False, np.diff(job.schedule.tops) <= 0])
    for part in runs(parts) if job.places else ():
        places = job.places[part]
        ends = places[spans[part].argmax()][[0, -1], None]
        shares[:, part] = SHARES[[np.abs(each - ends).argmin(axis=1) for each in places]].T
    return shares
