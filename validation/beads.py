"""The equivalent section of a rounded bead, against meshes of its bulges and against Rizzieri's."""

from buildability import Case
from buildability.case.document import read_mix
from buildability.studies.batch import Batch

from validation.common import DEFAULTS, case, percent, simulate_once, table
from validation.profile import run_resolved

# None was used to derive the section. The mix, the shape, its size, and the bead's width, height
# and share of contact.
_HELD_BACK = [
    ("wolfs-2019", "wall", 600, 60, 15, 0.6),
    ("wolfs-suiker-2019", "wall", 800, 60, 20, 0.7),
    ("wolfs-2019", "wall", 500, 50, 20, 0.8),
    ("suiker-2018", "wall", 625, 43.5, 9.2, 0.85),
    ("tripathi-2022-lm30", "wall", 300, 28, 14, 0.6),
    ("tripathi-2022-lsm30", "wall", 300, 32, 10, 0.75),
    ("tripathi-2022-lm30", "wall", 300, 35, 12, 0.95),
    ("wolfs-2019", "cylinder", 300, 50, 20, 0.6),
    ("tripathi-2022-lm30", "cylinder", 150, 30, 15, 0.7),
    ("wolfs-2018", "cylinder", 200, 30, 12, 0.75),
    ("wolfs-suiker-2019", "cylinder", 200, 45, 18, 0.8),
    ("suiker-2018", "cylinder", 400, 45, 15, 0.9),
    ("wolfs-2019", "cylinder", 120, 36, 14, 0.95),
]
# The width, contact and height, and their layers with full-width and with elliptical sides.
_RIZZIERI = {
    "lm30": (30.3, 22.13, 11.7, 13.04, 11.40),
    "lsm30": (27.63, 19.22, 12.21, 20.10, 17.90),
}
_ALONG = {"wall": 4, "cylinder": 18}


def rounded_beads(_: Batch) -> str:
    rows = []
    for mix, shape, size, width, height, share in _HELD_BACK:
        geometry = {"shape": shape, "length" if shape == "wall" else "radius": f"{size} mm"}
        changes = {"geometry": geometry, "material": read_mix(mix), "printing.layers": 60}
        rounded = _rounded(case("wall-elastic", DEFAULTS | changes), width, share * width, height)
        finer = rounded.with_changes({"mesh.refinement": 2})
        results = run_resolved(rounded, _ALONG[shape]), simulate_once(rounded), simulate_once(finer)
        resolved, *ours = (result.critical_layer or float("nan") for result in results)
        differences = (percent(layer, resolved) for layer in ours)
        rows.append(
            (f"{shape}, {size} mm", mix, f"{width} × {height}", share, resolved, *differences)
        )
    header = ["Print", "Mix", "Bead, mm", "Contact", "Resolved", "Equivalent", "At refinement 2"]
    theirs = ["Wall", "Full width", "Rounded", "Our ratio", "Resolved", "Theirs"]
    return f"""
## Rounded beads

The [equivalent section](theory.md#rounded-beads), against a mesh of every bulge, on prints that
were not used to derive it. A wall's size is its length, and a cylinder's its radius. The resolved
mesh has four cells across its contact. The default has two at the base, which
overestimates a base that is crushed.

{table(header, rows)}

Rizzieri and others, above, mesh the bead's true section for two 200 mm walls. They stop at a
sideways movement that comes after our crossing, so only the ratio of rounded to square compares.

{table(theirs, [_against_rizzieri(name, *figures) for name, figures in _RIZZIERI.items()])}
"""


def _rounded(square: Case, width: float, contact: float, height: float) -> Case:
    sizes = {"bead_width": width, "contact_width": contact, "layer_height": height}
    changes = {f"printing.{key}": f"{size:g} mm" for key, size in sizes.items()}
    return square.with_changes(changes | {"printing.bead_shape": "rounded"})


def _against_rizzieri(
    name: str, width: float, contact: float, height: float, full: float, elliptical: float
) -> tuple[object, ...]:
    rounded = _rounded(case(f"validation/wall-{name}"), width, contact, height)
    square = rounded.with_changes({"printing.bead_shape": "square", "printing.contact_width": None})
    results = simulate_once(square), simulate_once(rounded), run_resolved(rounded, _ALONG["wall"])
    whole, ours, resolved = (result.critical_layer or float("nan") for result in results)
    ratios = ours / whole, resolved / whole, elliptical / full
    return name.upper(), whole, ours, *(f"{ratio:.3f}" for ratio in ratios)
