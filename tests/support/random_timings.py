"""Seeded small prints that are apt to fall, of any shape, layer heights, timing and mix."""

import numpy as np

from support.falls import Bead, case_of, curve, ring


def random_print(seed, layers=48):
    """A list of moves for each layer, the bead's width and the mix."""
    rng = np.random.default_rng(seed)
    width, time = rng.uniform(20, 45), 10 ** rng.uniform(0.5, 2.3)
    heights, times = np.full(layers, width * rng.uniform(0.25, 0.55)), np.full(layers, time)
    for values, factors in ((heights, (0.7, 1.4)), (times, (0.1, 3))):
        start = rng.integers(3, 25)
        values[start : start + rng.integers(3, 12)] *= rng.choice([1, rng.uniform(*factors)])
    pauses = time * rng.uniform(0, 20, layers) * (rng.random(layers) < rng.choice([0, 0.1]))
    path, heights = _path(rng, width), heights.round(1)
    levels = np.cumsum(heights)
    moves = [[Bead(path(k), levels[k], heights[k], times[k]), pauses[k]] for k in range(layers)]
    return moves, round(width, 1), _mix(rng, time)


def _path(rng, width):
    size, slope = width * rng.uniform(4, 14), width * rng.uniform(0.02, 0.12)
    wall, corner = [(0, 0), (size, 0)], [(0, size / 3), (0, 0), (size, 0)]
    return [
        lambda k: wall,
        lambda k: wall[:: (-1) ** k],
        lambda k: corner[:: (-1) ** k],
        lambda k: [(x, y + slope * k / 5) for x, y in wall],
        lambda k: ring(2 * width + size / 5, 32),
        lambda k: ring(2 * width + size / 5 + 2 * slope * k, 32),
    ][rng.integers(6)]


def _mix(rng, time):
    """It doubles its values within 5 to 200 layers, and goes on at that pace or faster."""
    ages = np.array([0, 1, 4]) * time * 10 ** rng.uniform(0.7, 2.3) / 60
    gains, law = np.array([1, 2, rng.uniform(5, 12)]), rng.integers(3)
    strength = 10 ** rng.uniform(0.2, 0.7) * gains
    stiffness = strength[0] * 10 ** rng.uniform(1.1, 1.9) * gains
    return mix_of(rng, law, ages, stiffness, strength)


def mix_of(rng, law, ages, stiffness, strength):
    """Elastic, von Mises or Mohr-Coulomb, for a `law` of 0 to 2. In minutes and kPa."""
    text = f'law = "{["elastic", "von-mises", "mohr-coulomb"][law]}"\ndensity = "2100 kg/m^3"\n'
    text += f"poisson_ratio = 0.3\nyoung_modulus = {curve(ages, stiffness, 'kPa')}\n"
    if law:
        key, strength = ("yield_stress", strength) if law == 1 else ("cohesion", strength / 2.9)
        text += f"initial_{key} = {curve(ages, rng.uniform(0.3, 0.9) * strength, 'kPa')}\n"
        text += f"saturated_{key} = {curve(ages, strength, 'kPa')}\n"
        text += f"hardening_rate = {10 ** rng.uniform(0.8, 2):.3g}\n"
    return text + 'friction_angle = "20 deg"\n' * bool(law == 2)


def as_case(layers, width, mix, changes=None):
    return case_of([move for each in layers for move in each], width, mix, changes)
