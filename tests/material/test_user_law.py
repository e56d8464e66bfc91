"""A user's own MFront behaviour, through the real MGIS."""

from pathlib import Path

import numpy as np
import pytest
from buildability import InputError, machine, simulate
from buildability.material import mfront
from buildability.material.backends import mgis_problem, open_backend
from buildability.material.interface import Behaviour
from support import tfel
from support.cases import quick, step

# Its stress comes from a stored elastic strain, which the solver must turn with the material.
HOOKE = """
@DSL Implicit;
@Behaviour Hooke;
@ModellingHypothesis Tridimensional;
@Brick StandardElasticity;
@MaterialProperty stress young;
young.setGlossaryName("YoungModulus");
@MaterialProperty real nu;
nu.setGlossaryName("PoissonRatio");
@Integrator {}
"""


def own(entries):
    material = {"law": "mfront", "density": "2100 kg/m^3"} | entries
    return quick("wall-elastic", {"material": material, "solver.backend": "auto"})


def hooke(text=HOOKE, **properties):
    Path("my law.mfront").write_text(text)
    values = {"YoungModulus": "78 kPa", "PoissonRatio": 0.3} | properties
    return own({"source": str(Path("my law.mfront").absolute()), "properties": values})


@tfel.needs_mgis
def test_a_source_file_gives_the_built_in_verdict_while_the_wall_leans():
    leaning = {"mesh.imperfection": 1}
    result = simulate(hooke().with_changes(leaning))
    reference = simulate(quick("wall-elastic", leaning))
    assert (result.backend, result.outcome) == ("mgis", reference.outcome)
    assert result.critical_layer == pytest.approx(reference.critical_layer, abs=0.01)


@tfel.needs_mgis
def test_a_library_gives_the_built_in_verdict():
    built_in = quick()
    behaviour = built_in.material.as_behaviour()
    library = str(machine.library_path("BuildabilityNative"))
    entries = {"library": library, "behaviour": behaviour.name, "properties": behaviour.properties}
    result = simulate(own(entries).with_changes({"printing.layers": 30}))
    assert result.critical_layer == pytest.approx(simulate(built_in).critical_layer, abs=0.01)


@tfel.needs_mgis
def test_an_edit_to_the_source_is_never_ignored():
    text = mfront.built_in_source("AgeingElasticity").read_text()
    values = quick("wall-elastic").material.as_behaviour().properties
    stresses = []
    for version in (text, text.replace("E = young +", "E = 2 * young +")):
        Path("law.mfront").write_text(version)
        backend = open_backend(Behaviour(None, values, source=Path("law.mfront")))
        stresses.append(step(backend, [0.01, 0, 0, 0, 0, 0]).stress)
    np.testing.assert_allclose(stresses[1], 2 * stresses[0])


@tfel.needs_mgis
def test_mistakes_are_named():
    with pytest.raises(InputError, match=r"YoungModulu: no such property \(did you mean YoungMod"):
        simulate(hooke(YoungModulu=1))
    with pytest.raises(InputError, match="could not compile"):
        simulate(hooke(HOOKE + "@Nonsense;"))


@pytest.mark.skipif(not mgis_problem(), reason="MGIS is installed")
def test_without_mgis_auto_is_native_and_asking_for_it_is_refused():
    assert open_backend(quick().material.as_behaviour(), "auto").name == "native"
    with pytest.raises(InputError, match="needs MGIS"):
        simulate(quick(changes={"solver.backend": "mgis"}))
    with pytest.raises(InputError, match="needs MGIS"):
        simulate(hooke())
