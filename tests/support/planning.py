"""A small wall that needs a plan."""

from pathlib import Path

import numpy as np
from buildability import plan

from support.toolpaths import case_for, gcode

# A mix that doubles within minutes keeps the plans short.
QUICK = {"material.young_modulus.rate": "200 Pa/s", "material.saturated_cohesion.rate": "8 Pa/s"}
QUICK |= {"material.initial_cohesion.rate": "4 Pa/s"}


def wall(layers=22, pump=False, changes=None, text=None, name="path.gcode"):
    strokes = [[np.array([(0, 0), (300, 0)])[:: (-1) ** k]] for k in range(layers)]
    text = text or gcode(strokes, 10, 60, pump=pump)
    return case_for(text, 40, QUICK, name=name).with_changes(changes or {})


def planned(case, **options):
    return plan(case, **{"margin": 0.2, "cures": False, "out": "out"} | options)


def on_file(case, findings):
    return case.with_changes({"geometry.file": str(Path("out", findings["file"]).absolute())})
