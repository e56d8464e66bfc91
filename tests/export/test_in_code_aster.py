"""The exported study in a real Code_Aster."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from buildability import load_case, simulate
from buildability.export.hosts import export_case
from support.cases import CASES, CURVES, INPUTS, THIN, quick
from support.toolpaths import case_for, gcode, hook, infill_wall

RUN_ASTER = shutil.which(os.environ.get("BUILDABILITY_RUN_ASTER", "run_aster"))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.timeout(1800),
    pytest.mark.skipif(not RUN_ASTER, reason="Code_Aster's run_aster is not installed"),
]
FALLING = {
    "elastic": lambda: quick("wall-elastic", THIN),
    "von-mises": lambda: quick("wall-von-mises", THIN),
    "mohr-coulomb": lambda: quick(changes=THIN),
    "unsymmetric": lambda: quick(changes=THIN | {"material.dilatancy_angle": "5 deg"}),
    "table": lambda: quick(changes=THIN | CURVES["table"]),
    "corner": lambda: hook(20),
    "span": lambda: load_case(
        INPUTS / "toolpaths" / "opening.gcode",
        {"printing.bead_width": "40 mm", "mesh.refinement": 0.5},
        mix=CASES / "vase.toml",
    ),
}
STANDING = {
    "corner": lambda: hook(9),
    "infill": lambda: case_for(
        gcode([infill_wall(400, 150, 30, 2)] * 5, 10, 80), 30, {"mesh.refinement": 0.5}
    ),
}


def collapse_in_code_aster(case):
    """The layer, or None, read as the study's first lines say."""
    advice = export_case(case, "code-aster", Path()).advice
    limit = float(re.findall(r"movement of (\S+) mm", advice)[0]) / 1e3
    run = subprocess.run([RUN_ASTER, "study.export"], capture_output=True, text=True)
    log, moved = Path("study.mess").read_text(), Path("study.resu").read_text()
    layers = re.split(r"(?m)^Printing LAYER\d+", log)[1:]
    values = [list(map(float, re.findall(r"charge critique +(\S+\d)\.", text))) for text in layers]
    assert len(layers) > 1, run.stdout[-3000:]
    assert all(values[:-1]) == case.material.as_behaviour().symmetric
    signs = [k for k, each in enumerate(values, 1) if each and max(each) > 0]
    rows = re.findall(r"(?m)^LAYER(\d+) .* MAXI_ABS .* (\S+) *$", moved)
    swings = [int(layer) for layer, movement in rows if float(movement) > limit]
    assert not run.returncode or "<MECANONLINE9_" in log, run.stdout[-3000:]
    stops = [len(layers)] * bool(run.returncode)
    print(f"sign {signs}, movement {swings}, stop {stops}")
    return min([*signs, *swings, *stops], default=None)


@pytest.mark.parametrize("name", FALLING)
def test_code_aster_finds_the_collapse_itself(name):
    theirs, ours = collapse_in_code_aster(case := FALLING[name]()), simulate(case).critical_layer
    print(f"{name}: in layer {theirs}, against {ours:.2f}")
    assert theirs - 1 < 1.1 * ours and theirs > 0.9 * ours


@pytest.mark.parametrize("name", STANDING)
def test_a_print_with_a_wide_margin_shows_no_collapse(name):
    assert collapse_in_code_aster(case := STANDING[name]()) is None
    assert simulate(case).stands
