"""Writes a G-code file back with more time for some layers, and every other byte as it was."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from operator import xor

import numpy as np

from buildability.arrays import Floats
from buildability.case.sections import ToolpathFile
from buildability.files.text import announced_encoding, read_bytes, read_text
from buildability.toolpath.pump import SPINDLE
from buildability.toolpath.reading import MAX_FILE_MB, dialect_of, read_track
from buildability.toolpath.signals import switch_levels
from buildability.toolpath.toolpath import Toolpath

_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_COMMENT = re.compile(r"(?<![CPN])\([^()]*+\)|;.*|//.*", re.IGNORECASE)
_FEED = re.compile(r"(?<![A-Z_])F\s*+=?\s*+(\d++[.,]?\d*+|\.\d++)", re.IGNORECASE)
_CHECKSUM = re.compile(r"\*\d++\s*+$")
_NUMBERED = re.compile(r"^\s*+N\d++\s*+", re.IGNORECASE)
_AXIS = re.compile(r"(?<![A-Z_])[XYZ]\s*+[-+.\d=]", re.IGNORECASE)
# On these lines F is a time or a limit, and no feed.
_NO_FEED = re.compile(
    r"G0*(4|10|28|29|30)(?![\d.])|^(\s*+N\d++)?\s*+M0*(?![345789]\b|8[23]\b)\d", re.IGNORECASE
)
_RAPID = re.compile(r"G\s*+0++(?![\d.])", re.IGNORECASE)
# Controllers look for these at the very top of a program.
_LEADS = re.compile(r"\s*+($|%|[O:]\d|<\w|;\s*+(%_N_|\$PATH=|FLAVOR:))", re.IGNORECASE)
_UNSAFE_IN_A_COMMENT = re.compile(r"[^A-Za-z0-9 .,:/+-]|idth")
# Fanuc takes a large X for milliseconds.
_LONGEST_X_DWELL = 190.0


class Unwritable(Exception):
    """The file cannot safely be retimed. The message says why."""


class Retimer:
    """Slows the layers down where an axis meters the flow. Else it waits, with the pump off."""

    def __init__(self, source: ToolpathFile, toolpath: Toolpath) -> None:
        """Raises Unwritable."""
        if dialect_of(source.file.suffix, read_text(source.file, MAX_FILE_MB)) != "G-code":
            raise Unwritable("only G-code is written back")
        self._toolpath, self._track = toolpath, read_track(source)
        data = read_bytes(source.file, MAX_FILE_MB)
        # Any byte survives Latin-1, whatever the code page.
        self._encoding = announced_encoding(data) or "latin-1"
        text = data.decode(self._encoding)
        self._mark = "\ufeff" * text.startswith("\ufeff")
        self._lines: list[str] = _LINE.findall(text.removeprefix(self._mark))
        self._newline = re.sub(r"[^\r\n]", "", self._lines[0]) or "\n"
        self.waits = not toolpath.moves.is_metered
        self.warnings: list[str] = []
        if self.waits:
            self._places = self._places_to_wait()
            if self._track.dwell == "" or (
                source.file.suffix.lower() == ".ngc" and not self._track.dwell
            ):
                raise Unwritable(
                    'its unit of dwell is in doubt: set geometry.dwell_unit to "s" or "ms"'
                )
            if not self._track.dwell:
                self.warnings.append(
                    "The waits are written as G4 P in milliseconds, since the file does not show "
                    'its unit. If the controller takes seconds, set geometry.dwell_unit = "s".'
                )
            if any(stop for _, stop, _ in self._places.values()):
                self.warnings.append(
                    "Where the file's pump runs on between layers, it is stopped for each wait. "
                    "That may leave a mark."
                )
        if others := self._other_outputs():
            self.warnings.append(
                f"Only the signal {toolpath.moves.pump} was taken for the pump's. Check that "
                f"{' and '.join(others)} may run on as before, while the print takes longer."
            )

    def _other_outputs(self) -> list[str]:
        return [
            name
            for name, signal in self._track.signals.items()
            if signal.lines is not None and signal.values.any()
            if name not in (self._toolpath.moves.pump, "S", "M106/M107")
        ]

    def written(self, added: Floats, notes: Sequence[str]) -> bytes:
        """`added` is each layer's extra time. The notes become the first comments."""
        lines = self._with_waits(added) if self.waits else self._slowed(added)
        top = next(i for i, line in enumerate([*lines, "x"]) if not _LEADS.match(line))
        unit = ["The dwells are in milliseconds."] * (
            self.waits and "ms" in (self._track.dwell or "ms")
        )
        comments = [self._comment(note) for note in (*notes, *unit * bool(added.any()))]
        return "".join([self._mark, *lines[:top], *comments, *lines[top:]]).encode(self._encoding)

    @cached_property
    def _ending(self) -> str:
        """Some controllers show the end of each block as a semicolon."""
        head = self._lines[:200]
        return (
            ";" * (2 * sum(line.rstrip().endswith(";") for line in head) > len(head))
            + self._newline
        )

    def _comment(self, note: str) -> str:
        note, head = _UNSAFE_IN_A_COMMENT.sub(" ", note), "".join(self._lines[:2000])
        takes_semicolons = re.search(r";\s*?\w.*[a-z]|%_N_", head) or self._track.dwell == "G4 F{s}"
        in_brackets = re.search(r"(?m)^\s*+[%(]|^[O:]\d", head) or ";" in self._ending
        return (
            f"({note}){self._ending}"
            if in_brackets and not takes_semicolons
            else f"; {note}{self._newline}"
        )

    def _slowed(self, added: Floats) -> list[str]:
        moves, layer, lines = self._toolpath.moves, self._toolpath.layer_of_move, list(self._lines)
        longer = moves.durations * (1 + added / np.bincount(layer, moves.durations))[layer]
        # A line of a spiral may lie in two layers.
        before, after = (
            np.bincount(moves.lines, t, len(lines) + 1) for t in (moves.durations, longer)
        )
        shares = np.divide(before, after, out=np.ones(len(before)), where=after > 0)[1:].tolist()
        meant = in_force = None
        has_point = False
        for index, line in enumerate(lines):
            code = _COMMENT.sub(lambda found: " " * len(found[0]), line)
            if _NO_FEED.search(code):
                continue
            if own := _FEED.search(code):
                meant = in_force = float(own[1].replace(",", "."))
                has_point = "." in own[1]
            if meant and self._uses_feed(index + 1, code) and in_force != meant * shares[index]:
                in_force = meant * shares[index]
                lines[index] = _with_feed(line, code, own, in_force, has_point)
        return lines

    @cached_property
    def _timed_lines(self) -> frozenset[int]:
        return frozenset(self._track.lines[self._track.durations > 0].tolist())

    def _uses_feed(self, line: int, code: str) -> bool:
        """Also after the last bead, where the reader may no longer know the nozzle's place."""
        is_move = bool(re.search(r"G\s*+0*[123](?![\d.])", code, re.IGNORECASE))
        return line in self._timed_lines or (is_move and not _RAPID.search(code))

    def _with_waits(self, added: Floats) -> list[str]:
        lines = list(self._lines)
        for layer in np.flatnonzero(added > 0).tolist():
            line, stop, start = self._places[layer]
            block = [*stop, *self._dwells(float(added[layer])), *start]
            lines[line - 1] = "".join(each + self._ending for each in block) + lines[line - 1]
        return lines

    def _dwells(self, seconds: float) -> Iterator[str]:
        command = self._track.dwell or "G4 P{ms}"
        count = math.ceil(seconds / _LONGEST_X_DWELL) if re.search("[XU]", command) else 1
        milliseconds = math.ceil(1e3 * seconds / count)
        return (
            command.format(ms=milliseconds, s=f"{milliseconds / 1e3:.3f}") for _ in range(count)
        )

    def _places_to_wait(self) -> dict[int, tuple[int, list[str], list[str]]]:
        """For each layer: the line before which to wait, and how to stop and start the pump."""
        moves, track = self._toolpath.moves, self._track
        if any(_CHECKSUM.search(line) for line in self._lines[:2000]):
            raise Unwritable("its lines have checksums, so none can be put between them")
        firsts = np.flatnonzero(np.diff(self._toolpath.layer_of_move)) + 1
        if (signal := track.signals.get(moves.pump)) and signal.advances is not None:
            # A move that names no amount feeds nothing.
            return {k: (int(moves.lines[first]), [], []) for k, first in enumerate(firsts, 1)}
        lines, is_on = self._switchings()
        # The nozzle prints while the pump runs, however its signal is wired.
        if not np.r_[False, is_on][np.searchsorted(lines, moves.lines[-1], side="right")]:
            is_on = ~is_on
        if moves.pump.startswith(("M62/M63", "M67")):
            return self._places_for_a_queued_output(firsts, lines, is_on)
        places: dict[int, tuple[int, list[str], list[str]]] = {}
        for layer, first in enumerate(firsts, 1):
            earlier, line = moves.lines[first - 1 : first + 1].tolist()
            known = int(np.searchsorted(lines, line, side="right"))
            stops = np.flatnonzero(~is_on[:known] & (lines[:known] > earlier))
            if len(stops) and stops[-1] + 1 < known and lines[stops[-1] + 1] > lines[stops[-1]]:
                places[layer] = int(lines[stops[-1] + 1]), [], []
            else:
                places[layer] = line, *self._stop_and_start(lines, is_on, known)
        return places

    def _places_for_a_queued_output(
        self, firsts: np.ndarray, lines: np.ndarray, is_on: np.ndarray
    ) -> dict[int, tuple[int, list[str], list[str]]]:
        """LinuxCNC switches these only with the next move, so not for a dwell. M65 does at once."""
        moves = self._toolpath.moves
        port = moves.pump.removeprefix("M62/M63")
        if port == moves.pump or "M62" not in self._code(lines[is_on][0]).upper():
            raise Unwritable("its pump is switched only with a move, and would run on in a dwell")
        words = [f"M65{port}"], [f"M62{port}"]
        return {k: (int(moves.lines[first]), *words) for k, first in enumerate(firsts, 1)}

    def _switchings(self) -> tuple[np.ndarray, np.ndarray]:
        """The lines that switch the pump, and whether each raises its signal."""
        track, key = self._track, self._toolpath.moves.pump
        if (signal := track.signals.get(key)) and signal.lines is not None:
            return signal.lines, switch_levels(signal)
        on, _, off = key.partition("/")
        if not {on, off} <= track.command_lines.keys():
            raise Unwritable(
                "it has no signal that stops the pump, and a slower feed would fatten the bead. "
                "If it has one, name it in geometry.pump"
            )
        lines = np.r_[track.command_lines[on], track.command_lines[off]]
        order = np.argsort(lines, kind="stable")
        return lines[order], order < len(track.command_lines[on])

    def _stop_and_start(
        self, lines: np.ndarray, is_on: np.ndarray, known: int
    ) -> tuple[list[str], list[str]]:
        """In the file's own words. `known` of its switchings come before the place."""
        track, key = self._track, self._toolpath.moves.pump
        if key in (SPINDLE, "S") and known:
            speed, start = float(track.signals[key].values[known - 1]), ""
            if key == SPINDLE:
                uses = {name: track.command_lines.get(name, np.empty(0)) for name in ("M3", "M4")}
                start = max(uses, key=lambda n: uses[n][uses[n] <= lines[known - 1]].max(initial=0))
            has_speed = any(
                re.search(r"S\s*+[\d.]", self._code(n), re.IGNORECASE) for n in lines[:known]
            )
            return ["M5" if start else "S0"], [f"{start}{f' S{speed:.10g}' * has_speed}".strip()]
        words = [self._code(line) for line in (*lines[~is_on][:1], *lines[:known][-1:])]
        if len(words) < 2 or any(
            _AXIS.search(each) or len(re.findall(r"(?i)(?<![A-Z_])[GM]\d", each)) > 1
            for each in words
        ):
            raise Unwritable("it has no line that only stops the pump, and one that only starts it")
        return words[:1], words[1:]

    def _code(self, line: int) -> str:
        return _NUMBERED.sub("", _COMMENT.sub("", self._lines[line - 1])).strip()


def _with_feed(
    line: str, code: str, own: re.Match[str] | None, feed: float, has_point: bool
) -> str:
    """`code` is the line with blanks for its comments."""
    number = np.format_float_positional(feed, precision=6, fractional=False, trim="-")
    checksum = _CHECKSUM.search(code)
    # Fanuc reads a number with no point in its least unit.
    number += "." * (has_point and "." not in number)
    if own:
        line = line[: own.start(1)] + number + line[own.end(1) :]
    else:
        end = len(code[: checksum.start() if checksum else None].rstrip())
        line = f"{line[:end]} {'F' if code[:end].isupper() else 'f'}{number}{line[end:]}"
    if not checksum:
        return line
    body, _, rest = line.partition("*")
    return f"{body}*{reduce(xor, body.encode(errors='replace'))}{rest.lstrip('0123456789')}"
