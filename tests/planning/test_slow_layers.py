"""Under a nozzle, each place takes a slow layer's weight at once."""

import re
from pathlib import Path

import numpy as np
import pytest
from buildability import plan, simulate
from buildability.planning.ends import at_the_ends
from buildability.planning.job import Job
from support.toolpaths import case_for, gcode

STROKE = np.array([(0, 0), (600, 0)])
ONE_WAY, TO_AND_FRO = [[STROKE]] * 4, [[STROKE], [STROKE[::-1]]] * 2
ROUNDED = {"printing.bead_shape": "rounded"}
ADDED = np.array([0, 1000, 3000, 500])
WAITS = {"one way": [[0, 1000, 3000], [1000, 3000, 500]], "fro": [[1000, 0, 3500], [0, 4000, 0]]}


def waits_at_the_ends(text, added):
    job = Job.of(case_for(text, 40))
    return np.array([np.diff(end.births - job.schedule.births) for end in at_the_ends(job, added)])


def test_each_end_of_each_part_gets_the_waits_that_the_nozzle_leaves_it():
    beside = [[stroke + np.array([800, 0])] for (stroke,) in ONE_WAY]
    text = gcode(beside, 10, 60) + "G92 E0\n" + gcode(TO_AND_FRO, 10, 60)
    waits = waits_at_the_ends(text, np.r_[ADDED, ADDED])
    assert waits[:, :3] == pytest.approx(np.array(WAITS["one way"]), abs=15)
    assert waits[:, 4:] == pytest.approx(np.array(WAITS["fro"]), abs=15)


def test_brisk_layers_need_no_more_runs():
    assert not waits_at_the_ends(gcode(ONE_WAY, 10, 60), np.full(4, 20.0)).size
    assert not waits_at_the_ends(gcode(ONE_WAY, 10, 60, pump=True), ADDED).size


def test_a_wall_that_would_fall_if_slowed_down_waits_instead():
    case = case_for(text := gcode([[STROKE]] * 5, 50, 200), 70, ROUNDED)
    study = plan(case, margin="20%", out="out")
    assert "in place of the waits, it fell" in str(study) and "M205" not in str(study.warnings)
    written = Path("out/print.gcode").read_text()
    assert re.sub(r"(?m)^(;|G4 P).*\n", "", written) == text
    heavy = {"geometry.file": str(Path("out/print.gcode").absolute())}
    assert simulate(case.with_changes(heavy | {"material.density": "2484 kg/m^3"})).stands


def test_a_file_that_only_stands_for_its_gradual_loading_is_not_handed_back():
    layers = [[STROKE]] * 5
    pauses = dict.fromkeys(range(1, 5), 4200)
    assert not simulate(case_for(gcode(layers, 50, 200, pauses=pauses), 70, ROUNDED)).stands
    study = plan(case_for(gcode(layers, 50, 600 / 4203), 70, ROUNDED), margin="10%", out="out")
    assert study.runs[0].stands and "so slow" in str(study)
    assert study.findings["layer_times"] is None and not Path("out/print.gcode").exists()
    assert "so slow" in Path("out/report.html").read_text()


def test_the_lowest_feed_is_stated_without_the_travel():
    layers = [[STROKE]] * 18
    text = re.sub(r"F6\d{7}", "F3000", gcode(layers, 10, 200))
    study = plan(case_for(text, 40), margin="20%", out="out")
    feeds = re.findall(r"E[\d.]+ F([\d.]+)", Path("out/print.gcode").read_text())
    assert f"falls to {min(map(float, feeds)) / 120:.2g} %" in str(study.warnings)
    assert "checked with its true weight only" in str(study)


def test_that_the_waits_cannot_be_written_is_said_before_they_are_planned():
    case = case_for("; Mach3\n" + gcode([[STROKE]] * 5, 50, 200), 70, ROUNDED)
    with pytest.warns(UserWarning, match="unit of dwell is in doubt"):
        study = plan(case, margin="20%", out="out")
    assert study.findings["layer_times"] and not Path("out/print.gcode").exists()
