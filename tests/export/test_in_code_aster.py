"""The exported study in a real Code_Aster."""

from pathlib import Path

import pytest
from buildability import load_case
from buildability.export.hosts import export_case
from support import aster
from support.cases import CASES, CURVES, INPUTS, THIN, quick, simulate
from support.laws import SOFT, bricks, user_case
from support.toolpaths import case_for, gcode, hook, infill_wall

pytestmark = [pytest.mark.aster, pytest.mark.timeout(1800), aster.needs_aster]
THICK_LAYERS = {
    "mesh.divisions": [8, 1, 1],
    "printing.layer_height": "30 mm",
    "printing.layers": 16,
}
STIFFENING = {"initial": "60 kPa", "rate": "30 kPa/min"}
FALLING = {
    "elastic": lambda: quick("wall-elastic", THIN),
    "von-mises": lambda: quick("wall-von-mises", THIN),
    "mohr-coulomb": lambda: quick(changes=THIN),
    "unsymmetric": lambda: quick(changes=THIN | {"material.dilatancy_angle": "5 deg"}),
    "table": lambda: quick(changes=THIN | CURVES["table"]),
    "cylinder": lambda: user_case("own-law.built-in", THICK_LAYERS),
    "own-law": lambda: user_case(
        "celsius", THIN | {"material.properties.YoungModulus": STIFFENING}
    ),
    "own-bricks": lambda: bricks(**SOFT).with_changes(THIN),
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


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[] if n == "mohr-coulomb" else pytest.mark.slow) for n in FALLING],
)
def test_code_aster_finds_the_collapse_itself(name):
    export_case(case := FALLING[name](), "code-aster", Path())
    theirs, ours = aster.collapse(), simulate(case).critical_layer
    print(f"{name}: {theirs}, against {ours:.2f}")
    assert theirs == pytest.approx(ours, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", STANDING)
def test_a_print_with_a_wide_margin_shows_no_collapse(name):
    export_case(case := STANDING[name](), "code-aster", Path())
    assert aster.collapse() is None and simulate(case).stands


def test_the_block_serves_a_study_of_ones_own():
    export_case(quick(changes=THIN | {"printing.layers": 3}), "code-aster", Path())
    Path("study.comm").write_text(f"""DEBUT()
{Path("material.comm").read_text()}
mesh = LIRE_MAILLAGE(FORMAT="MED")
model = AFFE_MODELE(MAILLAGE=mesh, AFFE=_F(TOUT="OUI", PHENOMENE="MECANIQUE", MODELISATION="3D"))
loads = AFFE_CHAR_MECA(
    MODELE=model,
    DDL_IMPO=_F(GROUP_NO="BASE", DX=0.0, DY=0.0, DZ=0.0),
    PESANTEUR=_F(GRAVITE=9.81, DIRECTION=(0.0, 0.0, -1.0)),
)
result = STAT_NON_LINE(
    MODELE=model,
    CHAM_MATER=AFFE_MATERIAU(MAILLAGE=mesh, AFFE=layers_by_age(3)),
    EXCIT=_F(CHARGE=loads),
    INCREMENT=_F(LIST_INST=DEFI_LIST_REEL(VALE=(0.0, 1.0))),
    COMPORTEMENT=behaviour,
    CRIT_STAB=stability,
)
open("fort.81", "w").write(str(min(result.getField("DEPL", 1).getValuesWithDescription("DZ")[0])))
FIN()""")
    aster.run_study()
    # Between a free column's settlement and a confined one's.
    free = 2100 * 9.81 * (3 * 0.0095) ** 2 / (2 * quick().material.young_modulus(0))
    assert 0.7 * free < -float(Path("verdict.txt").read_text()) < free
