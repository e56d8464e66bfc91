"""Prints with their timing and sections spelt out: a list of `Bead`s, and pauses in seconds."""

from itertools import pairwise
from math import cos, dist, pi, sin
from pathlib import Path
from typing import NamedTuple

from buildability import load_case

from benchmarks.prints import SOFT


class Bead(NamedTuple):
    points: list[tuple[float, float]]  # mm
    z: float
    height: float
    seconds: float
    width: float = 0  # where it is not the case's


def curve(ages, values, unit):
    def quoted(items, unit):
        return ", ".join(f'"{item:g} {unit}"' for item in items)

    return f"{{ ages = [{quoted(ages, 'min')}], values = [{quoted(values, unit)}] }}"


def elastic(ages, megapascals):
    constants = 'law = "elastic"\ndensity = "2100 kg/m^3"\npoisson_ratio = 0.3\n'
    return f"{constants}young_modulus = {curve(ages, megapascals, 'MPa')}\n"


def plastic(ages, megapascals, kilopascals):
    cohesion = curve(ages, kilopascals, "kPa")
    return (
        elastic(ages, megapascals).replace("elastic", "mohr-coulomb")
        + f"initial_cohesion = {cohesion}\nsaturated_cohesion = {cohesion}\n"
        + 'hardening_rate = 1\nfriction_angle = "20 deg"\n'
    )


SETTING = elastic([0, 10, 20, 40], [0.3, 1, 10, 150])


def line(length, y=0.0):
    return [(0, y), (length, y)]


def ring(radius, points=96):
    return [
        (radius * cos(2 * pi * i / points), radius * sin(2 * pi * i / points))
        for i in range(points + 1)
    ]


def stack(heights, path, seconds):
    z, beads = 0, []
    for number, height in enumerate(heights):
        z += height
        beads.append(Bead(path(number), z, height, seconds))
    return beads


def thick_band(layers):
    return stack(([5] * 56 + [20] * 19 + [5] * 42)[:layers], lambda _: line(200), 40), 40, SETTING


def slabs(slow):
    beads = stack([50] * 5, lambda _: line(6000), 3630 if slow else 30)
    return (beads if slow else [move for bead in beads for move in (bead, 3600)][:-1]), 70, SOFT


def walls_in_turn(count):
    moves = []
    for number in range(1, 6):
        moves += [Bead(line(600, 400 * wall), 50 * number, 50, 10) for wall in range(count)] + [
            10 * (6 - count)
        ]
    return moves, 70, plastic([0, 1, 10], [0.04, 0.1, 1], [0.8, 2, 20])


def narrow_wall(with_neighbour):
    moves, far = [], [(x, y + 900) for x, y in ring(200)]
    for z in range(10, 70, 10):
        moves += [Bead(line(300), z, 10, 3, 15), Bead(far, z, 10, 12, 80) if with_neighbour else 12]
    return moves, 0, SOFT


PRINTS = {
    "thick-band": thick_band(117),
    "thick-band-stopped": thick_band(75),
    "slow-nozzle": slabs(slow=True),
    "brisk-nozzle": slabs(slow=False),
    "six-walls": walls_in_turn(6),
    "one-wall": walls_in_turn(1),
    "narrow-beside-wide": narrow_wall(True),
    "narrow-alone": narrow_wall(False),
    "wide-bowl": (stack([10] * 7, lambda n: ring(1500 + 10 * n), 400), 40, SOFT),
    "leaning-wall": (
        stack([10] * 24, lambda n: line(300, 3 * n), 120),
        40,
        plastic([0, 2, 10], [5, 50, 500], [20, 200, 1000]),
    ),
}


def gcode(moves):
    lines = ["; Marlin", "G21", "G90", "M83"]
    for move in moves:
        if not isinstance(move, Bead):
            lines += [f"G4 P{1000 * move:.0f}"] * bool(move > 0)
            continue
        legs = list(pairwise(move.points))
        feed = 60 * sum(dist(*leg) for leg in legs) / move.seconds
        lines += [f";WIDTH:{move.width}"] * bool(move.width)
        lines.append("G0 X{:.3f} Y{:.3f} Z{:.3f} F600000".format(*move.points[0], move.z))
        for start, end in legs:
            volume = dist(start, end) * move.height * (move.width or 40) / 1000
            lines.append("G1 X{:.3f} Y{:.3f} E{:.4f} F{:.2f}".format(*end, volume, feed))
    return "\n".join(lines) + "\n"


def case_of(moves, width, mix, changes=None):
    """With rounded beads, on the native backend. A width of zero leaves that to the beads."""
    Path("print.gcode").write_text(gcode(moves))
    printing = '[printing]\nbead_shape = "rounded"\n' + f'bead_width = "{width} mm"\n' * bool(width)
    geometry = '[geometry]\nshape = "toolpath"\nfile = "print.gcode"\n'
    Path("print.toml").write_text(f"{geometry}{printing}[material]\n{mix}")
    return load_case("print.toml", {"solver.backend": "native"} | (changes or {}))
