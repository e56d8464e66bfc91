"""A retimed file lays the same beads at the planned times, and differs in nothing else."""

import codecs
import difflib
import re
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import pytest
from buildability.case.load import load_toolpath_settings
from buildability.toolpath.reading import read_moves
from buildability.toolpath.retiming import Retimer, Unwritable
from buildability.toolpath.toolpath import understand
from gcodeparser import parse_gcode_lines
from support.dialects import SIGNALS, as_gcode, random_print
from support.toolpaths import circle, gcode

RINGS = [[circle(100, 24)]] * 4
ADDED = np.array([0, 0, 12.5, 400])


def read(path, **geometry):
    changes = {f"geometry.{key}": value for key, value in geometry.items()}
    source, printing = load_toolpath_settings(path, changes | {"printing.bead_width": "30 mm"})
    toolpath = understand(read_moves(source), printing)
    return source, toolpath, toolpath.schedule(printing)


def retimed(data, added=ADDED, notes=("A note",), name="in.gcode", **geometry):
    """The new file's bytes, once it is shown to print as planned."""
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    source, before, schedule = read(Path(name), **geometry)
    retimer = Retimer(source, before)
    Path(f"new-{name}").write_bytes(written := retimer.written(added, notes))
    _, after, found = read(Path(f"new-{name}"), **geometry)
    for field in ("starts", "ends", "widths", "flows"):
        np.testing.assert_array_equal(getattr(after.moves, field), getattr(before.moves, field))
    planned = schedule.retimed(added, retimer.waits)
    assert found.duration == pytest.approx(planned.duration, rel=1e-3)
    # A line of a spiral that lies in two layers has one feed, and takes no wait.
    if np.diff(after.moves.lines).all():
        assert found.layer_times == pytest.approx(planned.layer_times, rel=0.01)
    return written


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("seed", range(4))
def test_only_the_timing_changes(signal, seed):
    rng = np.random.default_rng([seed, list(SIGNALS).index(signal)])
    strokes, layers = random_print(rng)
    text, (_, on, off, _, key) = as_gcode(strokes, signal, rng), SIGNALS[signal]
    added = np.r_[0, rng.uniform(0, 300, layers - 1) * (rng.random(layers - 1) < 0.6)]
    new = retimed(text, added, pump=key).decode()

    def without_feeds(program):
        return re.sub(r" F[\d.]+", "", program).splitlines()

    changes = [d for d in difflib.ndiff(without_feeds(text), without_feeds(new)) if d[0] in "+-"]
    pump = rf"M5|M3( S\d+)?|{re.escape(on)}|{re.escape(off)}"
    allowed = (
        rf"\+ (. ?(A note|The dwells are in milliseconds.).?|G4 [PF][\d.]+|#TIME [\d.]+|{pump})"
    )
    assert [change for change in changes if not re.fullmatch(allowed, change)] == []


def followed(text):
    """By another parser: the places, the time in motion, and each dwell with the pump's state."""
    place, feed, is_on, places, seconds, dwells = np.zeros(3), None, False, [], 0.0, []
    for line in parse_gcode_lines(text):
        words, is_on = line.params, {"M3": True, "M5": False}.get(line.command_str, is_on)
        if line.command_str == "G4":
            dwells.append((words["P"] / 1e3, is_on))
        elif line.command_str in ("G0", "G1"):
            target, feed = np.array([words[axis] for axis in "XYZ"]), words.get("F", feed)
            seconds += 60 * np.linalg.norm(target - place) / feed
            places.append((*(place := target), words.get("E")))
    return places, seconds, dwells


@pytest.mark.parametrize("spiral", [False, True])
@pytest.mark.parametrize("pump", [False, True])
def test_another_parser_agrees_on_the_moves_and_the_dwells(pump, spiral):
    text = gcode(RINGS, 10, 80, pump=pump, spiral=spiral)
    if spiral:
        text = re.sub(r"M5\nG0.*\nM3\n", "", text)
    (places, seconds, _), (same, longer, dwells) = map(followed, (text, retimed(text).decode()))
    assert same == places
    assert dwells == ([(12.5, False), (400, False)] if pump else [])
    assert longer - seconds == pytest.approx(0 if pump else 412.5, rel=1e-4)


@pytest.mark.parametrize(
    ("start", "name", "unit", "dwells"),
    [
        ("M104 S0", "in.gcode", None, ["G4 P12500", "G4 P400000"]),
        ("G64 P0.1", "in.ngc", None, ["G4 P12.500", "G4 P400.000"]),
        ("", "in.gcode", "s", ["G4 P12.500", "G4 P400.000"]),
        ("", "in.mpf", None, ["G4 F12.500", "G4 F400.000"]),
        ("#HSC ON", "in.nc", None, ["#TIME 12.500", "#TIME 400.000"]),
        ("G4 S1", "in.gcode", None, ["G4 S1", "G4 S12.500", "G4 S400.000"]),
        ("G4 X1.", "in.nc", None, ["G4 X1.", "G4 X12.500", *["G4 X133.334"] * 3]),
    ],
)
def test_a_dwell_is_in_its_controllers_own_unit(start, name, unit, dwells):
    new = retimed(f"{start}\n{gcode(RINGS, 10, 80, pump=True)}", name=name, dwell_unit=unit)
    assert re.findall(r"(?m)^(?:G4|#TIME) .*", new.decode()) == dwells


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "cp1252"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_the_encoding_and_the_line_endings_stay(mark, encoding, newline):
    text = "; Düse\n" + gcode(RINGS, 10, 80, pump=True)
    expected = retimed(text).decode().replace("\n", newline).encode(encoding)
    assert retimed(mark + text.replace("\n", newline).encode(encoding)) == mark + expected


def test_a_modal_feed_is_put_back_and_a_checksum_kept_true():
    plain = re.sub(r" F[\d.]+", "", gcode(RINGS, 10, 80)).replace("M82", "M82\nG1 F4800")
    lines = [f"N{n} {line}" for n, line in enumerate([*plain.splitlines(), "G1 X0 Y0 Z99"], 1)]
    new = retimed("".join(f"{x}*{reduce(xor, x.encode())} ; F1\n" for x in lines)).decode()
    checked = re.findall(r"(?m)^(N.*)\*(\d+) ; F1$", new)
    assert len(checked) == len(lines) and checked[-1][0].endswith("Z99 F4800")
    assert all(reduce(xor, body.encode()) == int(total) for body, total in checked)


@pytest.mark.parametrize("start", ["%\nO1234 (PART)\n", "; part\n"])
def test_no_note_can_become_a_command_or_a_width(start):
    text = start + gcode(RINGS, 10, 80, pump=True)
    new = retimed(text, 0 * ADDED, ["x)\nM3 S9\r(%;\u2028 line width: 90 mm"]).decode().split("\n")
    note = new.pop(2 if "%" in start else 0)
    assert re.fullmatch(r"\([\w :]+\)|; [\w :]+", note) and "width" not in note
    assert "\n".join(new) == text


def running_on(on, off):
    """The pump is switched on once, and off in the last line."""
    return (
        re.sub(r"M5\n(G0.*\n)M3\n", r"\1", gcode(RINGS, 10, 80, pump=True))
        .replace("M3", on)
        .replace("M5", off)
    )


@pytest.mark.parametrize(
    ("on", "off", "wait"),
    [
        ("M42 P4 S255", "M42 P4 S0", "M42 P4 S0\nG4 P12500\nM42 P4 S255"),
        ("M4 S800", "M5", "M5\nG4 P12500\nM4 S800"),
        ("M62 P1", "M63 P1", "M65 P1\nG4 P12500\nM62 P1"),
    ],
)
def test_a_pump_that_runs_on_is_stopped_at_once_for_the_dwell(on, off, wait):
    assert wait in retimed(running_on(on, off)).decode()


@pytest.mark.parametrize(
    ("start", "on", "off", "words"),
    [
        ("G4 P0.5", "M3", "M5", "unit of dwell is in doubt"),
        ("", "M67 E0 Q5", "M67 E0 Q0", "only with a move"),
        ("", "M64P1", "M65P1M30", "no line that only stops"),
    ],
)
def test_a_file_that_could_go_wrong_is_not_written(start, on, off, words):
    with pytest.raises(Unwritable, match=words):
        retimed(f"{start}\n{running_on(on, off)}")


@pytest.mark.parametrize(
    ("start", "ending", "first"),
    [
        ("%_N_WALL_MPF", "", "%_N_WALL_MPF\n; A note\n"),
        ("M117 Wall (v2)", "", "; A note\n"),
        ("\n%\n:1000", ";", "\n%\n:1000\n(A note);\n"),
    ],
)
def test_the_notes_are_comments_to_that_controller(start, ending, first):
    program = gcode(RINGS, 10, 80, pump=True).replace("\n", f"{ending}\n")
    assert retimed(f"{start}\n{program}").decode().startswith(first)


def test_the_end_code_keeps_its_feed():
    plain = re.sub(r" F[\d.]+", "", gcode(RINGS, 10, 80)).replace("M82", "M82\nG1 F4800.")
    new = retimed(f"{plain}M117 Printed G1 wall\nG28 X0\nG1 Z100\n").decode()
    assert new.endswith("M117 Printed G1 wall\nG28 X0\nG1 Z100 F4800.\n")


def test_a_pump_that_cannot_be_stopped_is_not_retimed():
    with pytest.raises(Unwritable, match="no signal that stops the pump"):
        retimed(re.sub(r"M[35]\n", "", gcode(RINGS, 10, 80, pump=True)))
