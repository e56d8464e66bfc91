"""The exported study's files, and its mesh in the MED library."""

from pathlib import Path

import numpy as np
import pytest
from buildability import load_case
from buildability.export.hosts import export_case
from support.cases import CASES, INPUTS, bundled, quick

TABLE = {"material.young_modulus": {"ages": ["0 s", "1 h"], "values": ["60 kPa", "900 kPa"]}}
PRINTS = {
    "elastic": lambda: bundled("wall-elastic", {"printing.layers": 4}),
    "von-mises": lambda: quick("cylinder-von-mises", {"printing.layers": 4} | TABLE),
    "mohr-coulomb": quick,
    "tied": lambda: load_case(
        INPUTS / "toolpaths" / "opening.gcode",
        {"printing.bead_width": "40 mm"},
        mix=CASES / "vase.toml",
    ),
}


def unsymmetric():
    changes = {"material.dilatancy_angle": "5 deg", "material.initial_age": "60 s"}
    return quick(changes=changes | {"printing.layers": 6})


def tables():
    text, found = Path("study.comm").read_text(), {}
    exec(text[text.index("LAYERS = ") : text.index("import atexit")], found)
    return found["LAYERS"], found["TIES"]


@pytest.mark.parametrize("name", PRINTS)
def test_the_med_library_reads_positive_cells_in_a_group_for_each_layer(name):
    med = pytest.importorskip("medcoupling")
    case = PRINTS[name]()
    export_case(case, "code-aster", Path())
    mesh, (layers, ties) = med.MEDFileUMesh("mesh.med"), tables()
    assert set(mesh.getGroupsOnSpecifiedLev(0)) == {layer["group"] for layer in layers}
    assert sum(len(mesh.getGroupArr(0, each["group"])) for each in layers) == mesh.getSizeAtLevel(0)
    nodes, height = mesh.getCoords().toNumPyArray(), 0.01 if name == "tied" else None
    height = height or case.printing.layer_height
    for index, layer in enumerate(layers):
        cells = mesh.getGroup(0, layer["group"])
        assert cells.getMeasureField(False).getArray().getMinValueInArray() > 0
        levels = nodes[cells.computeFetchedNodeIds().getValues(), 2] / height
        assert (levels.min(), levels.max()) == pytest.approx((index, index + 1))
    assert mesh.getGroupArr(1, "BASE").getValues() == np.flatnonzero(nodes[:, 2] == 0).tolist()

    # Each mid-side node lies by the middle of the edge that MED takes it for.
    edges = mesh[0].explodeIntoEdges()[0].getNodalConnectivity().toNumPyArray()
    if name != "elastic":
        start, end, middle = nodes[edges.reshape(-1, 4)[:, 1:].T]
        apart = np.linalg.norm((start + end) / 2 - middle, axis=1)
        assert (apart < 0.2 * np.linalg.norm(end - start, axis=1)).all()

    assert bool(ties) == (name == "tied")
    for names, shares, _ in (tie for each in ties.values() for tie in each):
        places = nodes[[int(mesh.getGroupArr(1, each)) for each in names]]
        assert np.abs(shares @ places).max() < 0.02


def test_the_export_file_names_the_files_and_the_layers_carry_the_prints_weight():
    files = export_case(case := quick(changes=TABLE), "code-aster", Path()).files
    lines = [line.split() for line in files["study.export"].splitlines()]
    assert {line[2] for line in lines if line[3:4] == ["D"]} == set(files) - {
        "study.export",
        "material.comm",
    }
    layers, _ = tables()
    assert [layer["start"] for layer in layers] == pytest.approx(9.6 * np.arange(30))
    assert [layer["weight"] for layer in layers] == pytest.approx(
        [9.81 * case.material.density] * 30
    )


def test_the_block_has_the_constants_in_order_and_each_layer_its_own_age():
    export = export_case(case := unsymmetric(), "Code_Aster", Path())
    block = dict.fromkeys(("_F", "CREA_LIB_MFRONT", "DEFI_MATERIAU"), dict)
    exec(Path("material.comm").read_text(), block)
    expected = tuple(case.material.as_behaviour().properties.values())
    assert block["concrete"]["MFRONT"]["LISTE_COEF"] == expected
    assert block["behaviour"].items() > {"SYME_MATR_TANG": "NON", "DEFORMATION": "GDEF_LOG"}.items()
    assert block["stability"] is None and "no critical values" in export.warnings[-1]
    ages = [each["MATER"]["MFRONT"]["LISTE_COEF"][-1] for each in block["layers_by_age"](3)]
    assert ages == pytest.approx([79.2, 69.6, 60])
    assert "@Behaviour SmoothedMohrCoulomb;" in Path("SmoothedMohrCoulomb.mfront").read_text()
