"""Twelve made-up prints, after what concrete printers make: `python -m benchmarks.prints FOLDER`.

A print is a list of layers, a layer a list of strokes, and a stroke a list of points in mm.
A point without a z lies at its layer's level.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from math import cos, dist, pi, sin, sqrt
from pathlib import Path
from typing import NamedTuple

type Stroke = Sequence[Sequence[float]]
type Layer = list[Stroke]

SOFT = """\
law = "mohr-coulomb"
density = "2070 kg/m^3"
young_modulus = { initial = "78 kPa", rate = "1.2 kPa/min" }
poisson_ratio = 0.3
initial_cohesion = { initial = "1050.3 Pa", rate = "0.63 Pa/s" }
saturated_cohesion = { initial = "2275.7 Pa", rate = "0.77 Pa/s" }
hardening_rate = { initial = 10.5, rate = "1.575e-3 /s" }
friction_angle = "20 deg"
"""

# Made up: a site mix that is soft for an hour, and then sets.
_AGES = 'ages = ["0 h", "0.5 h", "1 h", "2 h", "8 h"]'
SITE = f"""\
law = "mohr-coulomb"
density = "2100 kg/m^3"
young_modulus = {{ {_AGES}, values = ["0.8 MPa", "2 MPa", "8 MPa", "100 MPa", "2 GPa"] }}
poisson_ratio = 0.3
initial_cohesion = {{ {_AGES}, values = ["1.2 kPa", "2.5 kPa", "8 kPa", "60 kPa", "1 MPa"] }}
saturated_cohesion = {{ {_AGES}, values = ["3 kPa", "6 kPa", "20 kPa", "150 kPa", "2 MPa"] }}
hardening_rate = 100
friction_angle = "20 deg"
"""


class Print(NamedTuple):
    layers: int
    strokes: Callable[[int], Layer]  # of each layer, from zero
    width: float = 40
    height: float = 10
    speed: float | Callable[[int], float] = 100  # mm/s, perhaps by layer
    mix: str = SOFT
    spans: str = "bridge"

    def write(self, folder: Path, name: str) -> Path:
        """The G-code, and a case for it."""
        lines = ["G21", "G90", "M83"]
        for layer in range(self.layers):
            feed = round(60 * (self.speed(layer) if callable(self.speed) else self.speed))
            for stroke in self.strokes(layer):
                points = [(*point, (layer + 1) * self.height)[:3] for point in stroke]
                lines.append("G0 X{:.2f} Y{:.2f} Z{:.2f} F{}".format(*points[0], 2 * feed))
                lines += [
                    "G1 X{:.2f} Y{:.2f} Z{:.2f} E{:.3f} F{}".format(*b, dist(a, b), feed)
                    for a, b in pairwise(points)
                    if dist(a, b) > 1e-6
                ]
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.gcode").write_text("\n".join(lines) + "\n")
        (case := folder / f"{name}.toml").write_text(
            f'[geometry]\nshape = "toolpath"\nfile = "{name}.gcode"\nspans = "{self.spans}"\n\n'
            f'[printing]\nbead_width = "{self.width} mm"\n\n[material]\n{self.mix}'
        )
        return case


def ring(radius: Callable[[float], float], points: int = 96) -> Stroke:
    angles = [2 * pi * i / points for i in range(points + 1)]
    return [(radius(t) * cos(t), radius(t) * sin(t)) for t in angles]


def circle(radius: float) -> Stroke:
    return ring(lambda _: radius)


def uneven_circle(z: Callable[[float], float]) -> Stroke:
    return [(*point, z(2 * pi * i / 96)) for i, point in enumerate(circle(250))]


def fluted(radius: float, layer: int) -> Stroke:
    return ring(lambda t: radius + 25 * cos(6 * (t - 0.02 * layer)), 144)


def box(x0: float, y0: float, x1: float, y1: float, corner: float) -> Stroke:
    left, right, near, far = x0 + corner, x1 - corner, y0 + corner, y1 - corner
    points = [
        (x + corner * cos(a), y + corner * sin(a))
        for side, (x, y) in enumerate([(right, near), (right, far), (left, far), (left, near)])
        for a in ((side - 1 + i / 6) * pi / 2 for i in range(7))
    ]
    return [*points, points[0]]


def zigzag(x0: float, x1: float, y0: float, y1: float, legs: int) -> Stroke:
    return [(x0 + (x1 - x0) * i / legs, y1 if i % 2 else y0) for i in range(legs + 1)]


def arch(layer: int) -> Layer:
    gap = 100 if layer < 8 else 100 * sqrt(max(0, 1 - ((layer - 7) / 14) ** 2))
    if gap <= 20:
        return [box(-300, 0, 300, 200, 30)]
    return [box(-300, 0, -gap, 200, 30), box(gap, 0, 300, 200, 30)]


def house(layer: int, scale: float = 1) -> Layer:
    """8 × 6 m, a cavity wall, a door from the bed and three windows from layer 46 to the top."""
    east, north = 8000 * scale, 6000 * scale

    def leaves(*outer: tuple[float, float]) -> Stroke:
        points = [(x * scale, y * scale) for x, y in outer]
        inner = [(min(max(x, 250), east - 250), min(max(y, 250), north - 250)) for x, y in points]
        return [*points, *inner[::-1], points[0]]

    if layer < 45:
        return [leaves((2000, 0), (8000, 0), (8000, 6000), (0, 6000), (0, 0), (1000, 0))]
    return [
        leaves((2000, 0), (4500, 0)),
        leaves((6000, 0), (8000, 0), (8000, 6000), (6000, 6000)),
        leaves((4500, 6000), (3000, 6000)),
        leaves((1500, 6000), (0, 6000), (0, 0), (1000, 0)),
    ]


def tied_house(_: int) -> Layer:
    """An L of 9 × 7 m, with eight ties between the leaves of its cavity wall."""
    outer = [(0, 0), (9000, 0), (9000, 4000), (5000, 4000), (5000, 7000), (0, 7000), (0, 0)]
    inner = [(x - 250 if x else 250, y - 250 if y else 250) for x, y in outer]
    across = [(2000, 0), (4500, 0), (7000, 0), (2500, 6750), (7000, 3750)]
    along = [(0, 2300), (0, 4700), (4750, 5500)]
    ties = [[(x, y + 22), (x, y + 228)] for x, y in across]
    return [outer, inner, *ties, *([(x + 22, y), (x + 228, y)] for x, y in along)]


def window_wall(layer: int) -> Layer:
    """A 3 m cavity wall with a 1 m window from layer 21 to layer 55."""
    if 20 <= layer < 55:
        return [box(0, 0, 1000, 250, 30), box(2000, 0, 3000, 250, 30)]
    return [box(0, 0, 3000, 250, 30)]


def bench(layer: int) -> Layer:
    flare = 3 * layer
    return [box(0, -flare, 1200, 300 + flare, 60), zigzag(80, 1120, 36 - flare, 264 + flare, 6)]


def bowl(layer: int) -> Layer:
    return [circle(r) for r in ((200, 160, 120, 80, 40) if layer < 2 else (198 + 2 * layer,))]


def woven(layer: int, length: int = 1000) -> Layer:
    return [[(x, 25 * (-1) ** layer * sin(2 * pi * x / 200)) for x in range(0, length + 1, 10)]]


def larger_house(scale: float) -> Print:
    """With the same time for a layer."""
    return Print(125, partial(house, scale=scale), 50, 20, 250 * scale, SITE)


PRINTS = {
    "truss-wall": Print(30, lambda k: [box(0, 0, 2000, 240, 80), zigzag(100, 1900, 36, 204, 10)]),
    "window-wall": Print(70, window_wall, 50, 20, 35, SITE, "lintel"),
    "twisted-column": Print(45, lambda k: [fluted(r, k) for r in (220, 182)]),
    "double-cone": Print(40, lambda k: [circle(r - 2 * k) for r in (250, 212)]),
    "bench": Print(25, bench),
    "bowl": Print(30, bowl),
    "dome": Print(39, lambda k: [circle(sqrt(400**2 - (10 * k + 5) ** 2))]),
    "arch": Print(26, arch),
    "woven-wall": Print(25, woven),
    "tilted-pipe": Print(35, lambda k: [uneven_circle(lambda t: 10 * (k + 1) + 1.5 * k * cos(t))]),
    "wavy-top": Print(
        35, lambda k: [uneven_circle(lambda t: 10 * (k + 1) + min(k, 8) * sin(5 * t))]
    ),
    "house": larger_house(1),
}
TIED_HOUSE = Print(125, tied_house, 50, 20, 250, SITE)
# Printed nearly twice as fast, it falls about a third of the way up.
FAILING_HOUSE = larger_house(1)._replace(speed=480)

if __name__ == "__main__":
    for title, described in PRINTS.items():
        described.write(Path(sys.argv[1]), title)
