from pathlib import Path
from xml.etree import ElementTree

import pytest
from buildability.export.hosts import export_case
from support.cases import bundled, cli, quick, write_case

HOSTS = ["abaqus", "calculix", "code-aster", "opengeosys"]
NASTY = 'Wänd, *STEP\n*END STEP\r--> """ <x>\u2028 壁'


def texts(folder):
    files = (path for path in Path(folder).iterdir() if path.suffix not in ("", ".so", ".med"))
    return {path.name: path.read_bytes().decode("ascii").splitlines() for path in files}


@pytest.mark.parametrize("host", HOSTS)
def test_names_and_paths_cannot_corrupt_a_deck(host):
    cli("export", write_case(quick()), "--to", host, "--out", "clean")
    odd = write_case(quick(changes={"title": NASTY}), "a, *b\nü.toml")
    assert "Units: m, kg, s and Pa" in cli("export", odd, "--to", host, "--out", "c, *d\né").stdout
    clean, changed = texts("clean"), texts("c, *d\né")
    assert clean.keys() == changed.keys()
    for name, lines in clean.items():
        for ours, theirs in zip(lines, changed[name], strict=True):
            assert theirs == ours.replace("Straight wall Mohr Coulomb", "Wand STEP END STEP x")


def test_the_abaqus_deck_has_a_set_and_a_step_for_each_layer():
    export_case(quick(changes={"material.dilatancy_angle": "5 deg"}), "abaqus", Path("out"))
    deck, material = texts("out")["model.inp"], texts("out")["material.inp"]
    assert sum(line.startswith("*ELEMENT, TYPE=C3D20, ELSET=LAYER") for line in deck) == 30
    assert deck.count("*STEP, NLGEOM, INC=1000, UNSYMM=YES") == deck.count("*END STEP") == 30
    assert deck.count("*MODEL CHANGE, TYPE=ELEMENT, ADD=STRAIN FREE") == 29
    assert max(line.count(",") for line in deck) < 16 and max(map(len, deck)) < 132
    start = material.index("*USER MATERIAL, CONSTANTS=14, UNSYMM")
    assert material[start + 1] == "60712, 0.3, 700.5, 1655.5, 22.519, 20, 5, 26"


def test_the_opengeosys_block_is_xml():
    export_case(bundled("wall-von-mises", {"title": NASTY}), "opengeosys", Path("out"))
    block = ElementTree.fromstring(f"<a>{Path('out/material.xml').read_text()}</a>")
    assert len(block.findall("parameter")) == len(block.findall(".//material_property")) == 10
