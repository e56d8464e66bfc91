"""Which meshes a print gets, and what its result says of them."""

import math
import signal
from pathlib import Path

import pytest
from buildability import AnalysisError, load_case, load_result
from buildability.analysis.simulation import Simulation
from buildability.assessment import ladder as meshes
from support.cases import NO_AGEING, quick, simulate

from benchmarks.prints import SITE, Print, box


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(meshes, "_LARGE", 0)


def refinements(result):
    return [mesh["refinement"] for mesh in result.accuracy["meshes"]]


def test_the_estimate_covers_the_change_on_a_finer_mesh():
    result = simulate(quick(), out="out")
    finer = simulate(quick(changes={"mesh.refinement": 1.5}))
    assert abs(result.critical_layer / finer.critical_layer - 1) < result.accuracy["error"] < 0.03
    assert "Mesh error" in str(result) and "Mesh error" in Path("out/report.html").read_text()
    assert refinements(finer) == [1.5] and finer.accuracy["error"] is None


@pytest.mark.usefixtures("all_are_large")
@pytest.mark.parametrize(("layers", "meshes"), [(12, [0.5]), (17, [0.5, 1]), (30, [0.5, 1])])
def test_only_a_wide_margin_stops_at_the_coarse_mesh(layers, meshes):
    result = simulate(quick(changes={"printing.layers": layers}))
    assert refinements(result) == meshes
    assert ("a coarse mesh was enough" in str(result)) == (len(meshes) == 1)


@pytest.mark.usefixtures("all_are_large")
def test_a_stiff_mix_near_its_strength_is_not_left_to_the_coarse_mesh():
    mix = {
        "law": "von-mises",
        "density": "2000 kg/m^3",
        "young_modulus": "20 MPa",
        "poisson_ratio": 0.3,
        "initial_yield_stress": "3.2 kPa",
        "saturated_yield_stress": "3.2 kPa",
        "hardening_rate": 0,
    }
    result = simulate(quick(changes={"material": mix, "printing.layers": 21}))
    assert result.accuracy["meshes"][0]["load_factor"] > 5 and max(refinements(result)) >= 1


def test_a_failure_of_the_method_on_the_coarse_mesh_costs_only_the_estimate(monkeypatch):
    run = Simulation.run

    def failing(self):
        if len(self.mesh.cells) < 100:
            raise AnalysisError("no stress")
        return run(self)

    monkeypatch.setattr(Simulation, "run", failing)
    result = simulate(quick())
    assert refinements(result) == [1] and result.accuracy["error"] is None


@pytest.mark.usefixtures("all_are_large")
@pytest.mark.parametrize("step", [2, 5, 7, 9])
def test_a_run_resumes_on_whichever_mesh_it_was_stopped(step):
    seen, whole = [], simulate(quick())

    def interrupt(layer, _):
        seen.append(layer)
        if len(seen) == step:
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        simulate(quick(), out="out", progress=interrupt)
    assert (load_result("out").outcome, load_result("out").critical_layer) == ("partial", None)
    resumed = simulate(quick(), out="out", resume=True)
    assert resumed.critical_layer == pytest.approx(whole.critical_layer, abs=1e-3)
    assert refinements(resumed) == refinements(whole)


def test_the_reserve_of_a_frictional_mix_is_its_strength_over_its_stress():
    """The base of a column that is free to bulge, since ν is zero and nothing has yielded."""
    changes = NO_AGEING | {
        "material.young_modulus": "20 MPa",
        "material.poisson_ratio": 0,
        "material.initial_cohesion": "1655.5 Pa",
        "printing.layers": 19,
    }
    strength = 0.965 * 2 * 1655.5 * math.cos(math.radians(20)) / (1 - math.sin(math.radians(20)))
    reserve = simulate(quick(changes=changes)).history[-1].strength_reserve
    assert reserve == pytest.approx(strength / (2100 * 9.81 * 0.0095 * 18.5), rel=0.03)


@pytest.mark.usefixtures("all_are_large")
@pytest.mark.parametrize(("spans", "stands"), [("bridge", False), ("lintel", True)])
def test_a_bead_that_must_bridge_is_not_left_to_the_coarse_mesh(spans, stands):
    """It closes a cavity of 200 mm. As a clamped beam, it would bear under half of its weight."""

    def leaves(layer):
        return [box(0, 0, 900 if layer < 2 else 450, 250, 1)]

    case = load_case(Print(3, leaves, 50, 20, mix=SITE, spans=spans).write(Path(), "jamb"))
    result = simulate(case.with_changes({"material.density": "2940 kg/m^3"}))
    assert result.accuracy["meshes"][0]["outcome"] == "stands"
    assert result.stands == stands == (refinements(result) == [0.5])


@pytest.mark.usefixtures("all_are_large")
def test_spans_that_hold_need_the_usual_mesh_only_until_they_are_beams():
    def wall(layer):
        return [[(0, 0), (100, 0)], [(250, 0), (350, 0)]] if layer < 2 else [[(0, 0), (350, 0)]]

    case, seen = load_case(Print(8, wall, 50, 20, 1, SITE).write(Path(), "gap")), []
    result = simulate(case, progress=lambda done, _: seen.append(done))
    assert result.stands and refinements(result) == [0.5] and 6 <= seen[-1] < 8 == max(seen)
    assert simulate(case.with_changes({"mesh.refinement": 1})).stands
