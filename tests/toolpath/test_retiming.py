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
from buildability.toolpath.program import Unwritable
from buildability.toolpath.reading import read_moves
from buildability.toolpath.retiming import Retimer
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
        return re.sub(r"(?<!G4) F[\d.]+", "", program).splitlines()

    changes = [d for d in difflib.ndiff(without_feeds(text), without_feeds(new)) if d[0] in "+-"]
    pump = rf"M400|M5|M3( S\d+)?|{re.escape(on)}|{re.escape(off)}"
    allowed = rf"\+ (. ?(A note|The dwells are in \w+.).?|G4 [PF][\d.]+|#TIME [\d.]+|{pump})"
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
        ("G4 S1", "in.gcode", None, ["G4 S1", "G4 P12500", "G4 P400000"]),
        ("(GRBL 1.1)", "in.nc", None, ["G4 P12.500", "G4 P400.000"]),
        ("; Sinumerik 840D\nG4 S9", "in.nc", None, ["G4 S9", "G4 F12.500", "G4 F400.000"]),
        ("G0 X=AC(0)", "in.nc", None, ["G4 F12.500", "G4 F400.000"]),
        ("G4 X1.", "in.nc", None, ["G4 X1.", "G4 X12.500", "G4 X400.000"]),
        ("G4 S0", "in.gcode", None, ["G4 S0", "G4 P12500", "G4 P400000"]),
        (";FLAVOR:Klipper\nG4 S1", "in.gcode", None, ["G4 S1", "G4 P12500", "G4 P400000"]),
        ("G64 P1\nS5 G4 P2", "in.nc", None, ["G4 P12.500", "G4 P400.000"]),
        ("%_N_WALL_MPF", "in.nc", None, ["G4 F12.500", "G4 F400.000"]),
        ("(FANUC 0I)", "in.nc", None, ["G4 P12500", "G4 P400000"]),
        ("O1 (Fanuc style)\nG64 P1", "in.nc", None, ["G4 P12.500", "G4 P400.000"]),
        ("O1 (LinuxCNC)", "in.ngc", None, ["G4 P12.500", "G4 P400.000"]),
        ("; Sinumerik, from Fanuc", "in.mpf", None, ["G4 F12.500", "G4 F400.000"]),
        ("; Sinumerik, from Fanuc\nG4 F1", "in.nc", None, ["G4 F1", "G4 F12.500", "G4 F400.000"]),
        ("(from the Sinumerik)", "in.nc", "ms", ["G4 P12500", "G4 P400000"]),
    ],
)
def test_a_dwell_is_in_its_controllers_own_unit(start, name, unit, dwells):
    new = retimed(f"{start}\n{gcode(RINGS, 10, 80, pump=True)}", name=name, dwell_unit=unit)
    assert re.findall(r"(?m)^(?:G4|#TIME) .*", new.decode()) == dwells
    assert f"The dwells are in {'' if '.' in dwells[-1] else 'milli'}seconds" in new.decode()


@pytest.mark.parametrize("name", ["GRBL", "LinuxCNC", "Sinumerik"])
@pytest.mark.parametrize(
    "sign",
    ["(POST: FANUC 0I)", "(haas_ngc)", "O1003", "%O1 G17", "<WALL>", ":7;", "G04 X1.", "M104"],
)
def test_a_name_in_passing_does_not_outrank_other_signs(name, sign):
    text = f"(AS ON THE {name} RIG)\n{sign}\n{gcode(RINGS, 10, 80, pump=True)}"
    with pytest.raises(Unwritable, match="unit of dwell is in doubt"):
        retimed(text)
    Path("waits.gcode").write_text(text.replace("M5\n", "M5\nG04 P500\n", 1))
    (*_, plain), (_, toolpath, longer) = read(Path("in.gcode")), read(Path("waits.gcode"))
    assert longer.duration - plain.duration == pytest.approx(0.5)
    assert name == "Sinumerik" or "read as milliseconds" in str(toolpath.moves.warnings)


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
    return switched(re.sub(r"M5\n(G0.*\n)M3\n", r"\1", gcode(RINGS, 10, 80, pump=True)), on, off)


def switched(text, on, off):
    return re.sub(r"M[35]", lambda found: on if found[0] == "M3" else off, text)


@pytest.mark.parametrize(
    ("start", "on", "off", "pump", "stop", "restart"),
    [
        ("", "M42 P4 S255", "M42 P4 S0", None, "M42 P4 S0", "M42 P4 S255"),
        ("M84", "M42 P4 S9", "M42 P4 S0", None, "M400\nM42 P4 S0", "M42 P4 S9"),
        ("", "FLOW", "M400\nHALT", "FLOW/HALT", "M400\nHALT", "FLOW"),
        ("", "M4 S800", "M5", None, "M5", "M4 S800"),
        ("", "M3 P1 S800", "M5 P1", None, "M5 P1", "M3 P1 S800"),
        ("", "M3 O120", "M5", None, "M5", "M3 O120"),
        ("M3 S9", "M5", "M3 S9", "not M3/M5", "M3 S9", "M5"),
        ("", "M62 P1", "M63 P1", None, "M65 P1", "M62 P1"),
        ("/M64 P1\n/M65 P1", "M64 P1", "M65 P1", None, "M65 P1", "M64 P1"),
        ("M68 E1 Q0", "M68 E0 Q50\nM68 E1 Q5", "M68 E0 Q0", "M68", "M68 E0 Q0", "M68 E0 Q50"),
        ("M68 E0 Q5", "M68 E2 Q50", "M68 E2 Q0", "M68 E2", "M68 E2 Q0", "M68 E2 Q50"),
        ("M7", "M8", "M9", "M8/M9", "M9", "M7\nM8"),
        (
            "$A_OUT[1]=0 $A_OUT[2]=0",
            "$A_OUT[1]=1",
            "$A_OUT[1]=0",
            None,
            "$A_OUT[1]=0",
            "$A_OUT[1]=1",
        ),
    ],
)
def test_a_pump_that_runs_on_is_stopped_at_once_and_started_as_it_was(
    start, on, off, pump, stop, restart
):
    new = retimed(f"{start}\n{running_on(on, off)}", pump=pump).decode()
    assert re.search(
        rf"F\S+\n{re.escape(stop)}\nG4 (P12500|F12.500)\n{re.escape(restart)}\nG1 ", new
    )


@pytest.mark.parametrize(
    ("on", "off", "pump", "wait"),
    [
        ("M3\nM64 P1", "M65 P1\nM5", "M64/M65 P1", "G4 P12500\nM3\nM64 P1\nG1"),
        ("M64 P1\nM3", "M5\nM65 P1", "M3/M5", "G4 P12500\nM64 P1\nM3\nG1"),
        ("M3 S1000", "M3 S9", None, "M5\nG4 P12500\nM3 S1000\nG1"),
        ("M3", "/M5", None, "M5\nG4 P12500\nM3\nG1"),
    ],
)
def test_between_layers_the_wait_comes_while_all_is_off(on, off, pump, wait):
    text = switched(gcode(RINGS, 10, 80, pump=True), on, off)
    assert wait in retimed(text, pump=pump).decode()


@pytest.mark.parametrize(
    ("start", "on", "off", "words"),
    [
        ("G4 P0.5", "M3", "M5", "unit of dwell is in doubt"),
        ("(GRBL)\nPRINT_START", "M3", "M5", "unit of dwell is in doubt"),
        ("G64 P1\nM104", "M3", "M5", "unit of dwell is in doubt"),
        ("; Marlin, not Sinumerik", "M3", "M5", "unit of dwell is in doubt"),
        ("(for Mach3)", "M3", "M5", "unit of dwell is in doubt"),
        ("; Marlin, converted for GRBL", "M3", "M5", "unit of dwell is in doubt"),
        ("", "M3 S500 G4 P0.5", "M5", "unit of dwell is in doubt"),
        ("M3 P0 S9", "M3 P1 S500", "M5", "several spindles"),
        ("", "/M64 P1", "M65 P1", "no line that only stops"),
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
        ("%\nO1;\nG21;\nG17 (Wall; upright);", ";", "%\nO1;\n(A note);\n"),
    ],
)
def test_the_notes_are_comments_to_that_controller(start, ending, first):
    program = gcode(RINGS, 10, 80, pump=True).replace("\n", f"{ending}\n")
    assert retimed(f"{start}\n{program}").decode().startswith(first)


def with_one_feed(start=""):
    return re.sub(r" F[\d.]+", "", gcode(RINGS, 10, 80)).replace("M82", f"M82\nG1 F4800.\n{start}")


@pytest.mark.parametrize(
    ("end", "feed"),
    [
        ("M117 Printed G1 wall\nG28 X0\nG1 Z100", " F4800."),
        ("M203 F9\nEND_PRINT NAME=wall-F2\nG1 Y{depth}", " F4800."),
        ("M120\nM121\nG1 Z100", " F4800."),
        ("G1 Z100 F#1", ""),
        ("G1 Z100 F{global.lift}", ""),
        ("F=R1\nG1 Z100", ""),
    ],
)
def test_the_end_code_keeps_its_feed(end, feed):
    assert retimed(f"{with_one_feed()}{end}\n").decode().endswith(f"{end}{feed}\n")


def test_a_move_is_slowed_whatever_else_its_line_or_an_earlier_one_holds():
    text = with_one_feed("EXCLUDE_OBJECT_START NAME=wall-F2").replace("G1 X", "M62 P2 G1 X")
    assert "NAME=wall-F2\n" in retimed(text).decode()


def test_a_feed_that_only_some_controllers_restore_is_not_guessed():
    with pytest.raises(Unwritable, match="depends on the controller"):
        retimed(with_one_feed("M120\nG1 F9000\nM121"))


@pytest.mark.parametrize(("start", "amount"), [("M3", ""), ("M83", " E9")])
def test_one_line_for_several_turns_is_not_retimed(start, amount):
    arcs = f"G3 I-100 J0{amount} F3000\nG3 Z40 I-100 J0 P3{amount}"
    with pytest.raises(Unwritable, match="line 4 prints several layers"):
        retimed(f"G0 X100 Y0 Z10\n{start}\n{arcs}\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("M106 S200\n" + gcode(RINGS, 10, 80), None),
        (re.sub(r"(G0.*\n)", r"M107\n\1G1 X0\n\1M106\n", gcode(RINGS, 10, 80)), "M106/M107 is on"),
        ("M3 S200\n" + gcode(RINGS, 10, 80), 'set geometry.pump = "M3/M5"'),
        (";FLAVOR:Marlin\n" + gcode(RINGS, 10, 80, pump=True), "M84 S0"),
        (";FLAVOR:Klipper\n" + gcode(RINGS, 10, 80, pump=True), None),
        ("M84 S0\n" + gcode(RINGS, 10, 80, pump=True), None),
        ("(from Fanuc)\n" + gcode(RINGS, 10, 80, pump=True), "does not show its controller"),
        ("O1 (Fanuc)\n" + gcode(RINGS, 10, 80, pump=True), None),
        ("(grbl)\n" + gcode(RINGS, 10, 80, pump=True), "G4 P in seconds, only because"),
        ("; Sinumerik\n" + gcode(RINGS, 10, 80, pump=True), "a comment names Sinumerik"),
        ("(LinuxCNC)\nG64 P1\n" + gcode(RINGS, 10, 80, pump=True), None),
    ],
    ids=lambda text: text and text[:16],
)
def test_the_user_is_told_what_the_file_does_not_show(text, words):
    Path("in.gcode").write_text(text)
    warnings = list(Retimer(*read(Path("in.gcode"))[:2]).warnings(ADDED))
    assert [words in warning for warning in warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("setting", "speed", "waits"),
    [
        ("M205 S0 T0\nM203 X9000", 80, False),
        ("M205 S30 T0", 80, True),
        ("M205 S100", 100, True),
        ("M205 S100\nG1 E-1 F9\nG92 E0\nM205 S0", 80, False),
        ("M205 T100", 80, False),
        ("M203 I{global.least}", 80, True),
        ("M203 I6000", 100, True),
        ("M203 S1 I100", 100, True),
    ],
)
def test_no_feed_is_counted_on_below_the_files_least_speed(setting, speed, waits):
    new = retimed(f"{setting}\n{gcode(RINGS, 10, 80)}").decode()
    moves = read(Path("in.gcode"))[1].moves
    assert moves.lengths / moves.durations == pytest.approx(speed / 1e3)
    assert ("G4 P400000" in new) == waits == (new.count("F4800") == 4 * 24)


def test_a_move_that_only_turns_the_nozzle_has_the_least_speed_of_travel():
    text = gcode(RINGS, 10, 80, pump=True).replace("\nG1 ", "\nG1 C=IC(9) ")
    Path("in.gcode").write_text(f"M205 S0 T100\n{text}")
    moves = read(Path("in.gcode"), pump="M3/M5")[1].moves
    assert moves.lengths / moves.durations == pytest.approx(0.1)


def test_a_file_that_must_wait_and_cannot_says_why():
    with pytest.raises(Unwritable, match="least speed, but its unit"):
        retimed(f"(GRBL)\nM205 S1\n{gcode(RINGS, 10, 80).replace('M82', '')}")


@pytest.mark.parametrize(
    ("start", "added"),
    [
        *((f"; by {name}\nPRINT_START", 0) for name in ("J. Haas", "Fanuc", "GRBL", "Mach3")),
        ("; for Marlin\nPRINT_START", 600),
    ],
)
def test_only_a_firmware_that_takes_g4_s_lifts_the_doubt_on_it(start, added):
    text = f"{start}\n{gcode(RINGS, 10, 80, pump=True)}"
    Path("a.gcode").write_text(text)
    Path("b.gcode").write_text(text.replace("M5\n", "M5\nG4 S600\n", 1))
    plain, longer = (read(Path(name))[2].duration for name in ("a.gcode", "b.gcode"))
    assert longer - plain == pytest.approx(added)


def test_sinumeriks_name_does_not_change_kukas_feed_in_inches():
    text = f"#HSC ON\nG70\n{gcode(RINGS, 10, 80, pump=True).replace('G21', '')}"
    text = re.sub(r"([XYZF])(-?[\d.]+)", lambda word: f"{word[1]}{float(word[2]) / 25.4:f}", text)
    Path("in.nc").write_text(f"; from a Sinumerik\n{text}")
    moves = read(Path("in.nc"))[1].moves
    assert moves.lengths / moves.durations == pytest.approx(0.08)


def test_a_stated_unit_does_not_silently_give_a_sinumerik_g4_p():
    Path("in.nc").write_text(f"; Sinumerik\nM83\nM84 S0\n{gcode(RINGS, 10, 80, pump=True)}")
    (warning,) = Retimer(*read(Path("in.nc"), dwell_unit="s")[:2]).warnings(ADDED)
    assert "G4 P. For a Sinumerik" in warning


@pytest.mark.parametrize(("added", "warns"), [(1200, False), (1300, True)])
def test_a_feed_below_some_firmwares_least_gets_a_warning(added, warns):
    """A ring is 627 mm long."""
    Path("in.gcode").write_text(gcode(RINGS, 10, 80))
    warnings = Retimer(*read(Path("in.gcode"))[:2]).warnings(np.array([0, 0, added, 0]))
    assert ("M203 I" in str(list(warnings))) == warns
    assert (b"below 30" in retimed(gcode(RINGS, 10, 80), np.array([0, 0, added, 0]))) == warns


def test_a_pump_that_cannot_be_stopped_is_not_retimed():
    with pytest.raises(Unwritable, match="no signal that stops its pump"):
        retimed(re.sub(r"M[35]\n", "", gcode(RINGS, 10, 80, pump=True)))
    with pytest.raises(Unwritable, match=r'name it, as in geometry.pump = "M8/M9"'):
        retimed(running_on("M8", "M9"))


@pytest.mark.parametrize(
    ("on", "off", "pump", "words"),
    [
        ("M3 S500", "M5", None, []),
        ("M3 S500\nG4 S2", "M5", None, ["The file waits 2 s"]),
        ("G4 S2\nM3 S500", "M5", None, []),
        ("M106 P1 S200", "M107 P1", "M106/M107", []),
    ],
)
def test_the_user_is_told_what_a_restart_leaves_out(on, off, pump, words):
    Path("in.gcode").write_text(f"M84 S0\n{running_on(on, off)}")
    mark, *others = Retimer(*read(Path("in.gcode"), pump=pump)[:2]).warnings(ADDED)
    assert "mark" in mark and [warning[:18] for warning in others] == words


def test_a_modal_feed_is_lowered_once_for_each_layer():
    assert retimed(with_one_feed()).count(b" F") == 4
