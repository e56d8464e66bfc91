"""How near the stress is to all the strength that the mix has.

The load factor gives no warning of a stiff mix that is crushed: it stays high to the last.
"""

import numpy as np

from buildability.arrays import Flags, Floats, Integers
from buildability.material.interface import Backend, IntegrationFailure

MOST_RESERVE = 1.5
_EXHAUSTED = 1e3  # a plastic strain at which no hardening is left
_HALVINGS = 6


def reserves(law: Backend, stress: Floats, internal: Floats, ages: Floats) -> Floats:
    """For each cell, the multiple of its stress that half of its points could bear.

    Single points say nothing, since the stress in a corner has no bound.
    """
    state = internal.reshape(ages.size, law.state_size).copy()
    if law.behaviour.built_in and law.hardening_column is not None:
        state[:, law.hardening_column] = _EXHAUSTED
    stress, age = stress.reshape(-1, 6), ages.ravel()

    def bears(rows: Integers, multiples: Floats) -> Flags:
        raised, now = multiples[:, None] * stress[rows], age[rows]
        start, strain, tolerance = raised, 0 * raised, 1e-6
        if not law.behaviour.built_in:
            # Many laws take their stress from a strain in their state, and not as it is given.
            start, tolerance = stress[rows], 1e-3
            ages, which = np.unique(now, return_inverse=True)
            rest, fresh = np.zeros((len(ages), 6)), np.zeros((len(ages), law.state_size))
            elastic = law.integrate(rest, fresh, rest, ages, 0 * ages).tangent
            assert elastic is not None
            strain = (np.linalg.pinv(elastic)[which] @ (raised - start)[..., None])[..., 0]
        borne = law.integrate(start, state[rows], strain, now, 0 * now, False)
        return np.abs(borne.stress - raised).max(axis=1) <= tolerance * np.abs(raised).max(axis=1)

    found, half = np.full(ages.size, MOST_RESERVE), (MOST_RESERVE - 1) / 2
    try:
        # By halving: a return that dilates raises the pressure, and so overstates what is left.
        rows = np.flatnonzero(~bears(np.arange(ages.size), found))
        found[rows] = 1
        for step in half / 2 ** np.arange(_HALVINGS if len(rows) else 0):
            found[rows] += step * bears(rows, found[rows] + step)
    except IntegrationFailure:
        return np.ones(len(ages))
    return np.median(found.reshape(ages.shape), axis=1)
