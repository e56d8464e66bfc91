"""Follows an ABB RAPID module. Its lengths are in mm."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from buildability.toolpath.read.expressions import NOT_KNOWN, evaluate
from buildability.toolpath.read.flow import Statement
from buildability.toolpath.read.modules import Routine
from buildability.toolpath.read.robot import Listed, Robot, Target, code_lines
from buildability.toolpath.read.robot_syntax import (
    NAME,
    NUMBER,
    number,
    numbers,
    split_arguments,
    with_cases_as_ifs,
)
from buildability.toolpath.track import Track, Unfollowable

# The statements that end without a semicolon.
_HEADING = re.compile(
    r"\s*+(?:MODULE\s++\w++(?:\s*+\([^)]*+\))?|(?:LOCAL\s++)?(?:(?:PROC|FUNC)\s[^()]*+\([^)]*+\)"
    r"|(?:TRAP|RECORD)\s++\w++)|END(?:MODULE|PROC|FUNC|TRAP|RECORD|IF|FOR|WHILE|TEST)\b|ELSE\b"
    r"|(?:ELSE)?IF\b[^;]*?\bTHEN\b|(?:FOR|WHILE)\b[^;]*?\bDO\b|(?:ERROR|UNDO|BACKWARD)\b"
    r"|TEST\b.*|(?:CASE\b[^:;]*+|\w++\s*+):(?!=))",
    re.IGNORECASE,
)
_UP_TO_SEMICOLON = re.compile(r'(?:"[^"]*+"|[^;])*+')
_DECLARATION = re.compile(r"(?:(?:LOCAL|TASK)\s++)?(?:CONST|VAR|PERS)\s++\w++\s++", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"(\w++)\s*+(\{[^}]*+\})?((?:\.\w++)*+)\s*+(?::=(.*))?", re.DOTALL)
_OPTION = re.compile(r"\\\s*+(\w++)\s*+(?::=\s*+([^\\,]*+))?")
_COMPONENTS = {"trans": 0, "x": 0, "y": 1, "z": 2, "v_tcp": 0, "extax": 3, "eax_a": 0}
_WORDS = {"true": True, "false": False, "high": 1.0, "low": 0.0}
_QUIET = re.compile(
    r"Conf[JL]|SingArea|AccSet|PathAccLim|WorldAccLim|CirPathMode|PathResol|MotionSup|GripLoad"
    r"|TP\w+|UIMsg\w+|ErrWrite|Clk\w+|CornerPathWarning|WaitRob|StartMove|StopMove|PulseDO|Trigg\w+"
    r"|ActUnit|DeactUnit|SyncMove\w+|PDispOff|EOffsOff|CONNECT|IDelete|ISignal\w+|ITimer"
    r"|Socket\w+|Open|Close|Write\w*|(?:Un|Start|Wait)?Load|EraseModule",
    re.IGNORECASE,
)
_OPERATOR = r"(?:AND|OR|XOR|NOT|MOD|DIV)\b"
_AFTER_CONDITION = re.compile(
    rf'(?i)(?:\b(?!{_OPERATOR})\w++|[)}}"])\s++(?!{_OPERATOR})(?=[A-Z_%])'
)
_STANDARD = re.compile(r"(?i)v(\d{1,4})")
_UNUSED_AXIS = 9e9


def read_rapid(path: Path, text: str, listing: list[Listed] | None) -> Track:
    robot = _Rapid(path, listing)
    return robot.track(robot.load(path, text) or robot.only_uncalled_routine())


def _with_whole_ifs(statements: Iterator[Statement]) -> Iterator[Statement]:
    """An IF of one line has no THEN: its condition ends where a value follows a value."""
    for line, text in statements:
        is_compact = re.match(r"(?i)IF\b", text) and not text.upper().endswith("THEN")
        cuts = (each.end() for each in _AFTER_CONDITION.finditer(text, 3)) if is_compact else ()
        if cut := next((at for at in cuts if text.count("(", 0, at) == text.count(")", 0, at)), 0):
            yield from (
                Statement(line, each) for each in (f"{text[:cut]} THEN", text[cut:], "ENDIF")
            )
        else:
            yield Statement(line, text)


def _blank(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _statements(text: str, robot: Robot) -> Iterator[Statement]:
    """A statement may run over several lines, and a line may hold several."""
    pending: list[str] = []
    first = 0
    for line, code in code_lines(text, "!", robot):
        if 0 < len(pending) < 10 and _HEADING.match(joined := " ".join([*pending, code])):
            code, line, pending = joined, first, []
        at = 0
        while at < len(code):
            first = first if pending else line
            if not pending and (heading := _HEADING.match(code, at)):
                yield Statement(line, heading[0].strip())
                at = heading.end()
                continue
            piece = _UP_TO_SEMICOLON.match(code, at)
            assert piece
            pending.append(piece[0])
            at = piece.end() + 1
            if piece.end() < len(code):
                if whole := " ".join(pending).strip():
                    yield Statement(first, whole)
                pending = []
    if rest := " ".join(pending).strip():
        yield Statement(first, rest)


class _Rapid(Robot):
    moves = re.compile(
        r"(?:Move|Trigg|Arc|Search|Disp)(?:Abs|Ext)?[LJC](?:[DAG]O|Sync|IOs|Start|End)?\b", re.I
    )

    definition, counts_down = r"(?:LOCAL\s++)?PROC", True
    controls: ClassVar = {
        "if": r"IF\b(.+)\bTHEN",
        "elif": r"ELSEIF\b(.+)\bTHEN",
        "else": "ELSE",
        "while": r"WHILE\b(.+)\bDO",
        "for": r"FOR\s++(\w++)\s++FROM\b(.+?)\bTO\b(.+?)(?:\bSTEP\b(.+))?\bDO",
        "end": "END(?:IF|FOR|WHILE|TEST)",
        "goto": r"()GOTO\s++(\w++)",
        "label": r"(\w++)\s*+:",
    }

    def __init__(self, path: Path, listing: list[Listed] | None) -> None:
        super().__init__(path, listing)
        self._override, self._fastest, self._displacements = 1.0, math.inf, 0
        self._refreshed = 1.0
        self._frame_edits: dict[str, str] = {}
        self._levels: dict[str, tuple[str, Any]] = {}

    def load(self, path: Path, text: str) -> Routine | None:
        outside, routines, module = Routine("", 1, file=path), dict[str, Routine](), path.stem
        body = outside.body
        statements = _statements(re.sub(r"(?s)\A\s*+%%%.*?%%%", _blank, text), self)
        for statement in with_cases_as_ifs(_with_whole_ifs(statements)):
            words = statement.text.upper().replace("(", " ").split() or [""]
            keyword = words[words[0] == "LOCAL" and len(words) > 1]
            if keyword == "PROC" and (head := re.search(r"(\w++)\s*+\((.*)\)", statement.text)):
                # The optional ones stay unknown.
                parts = [
                    each.split()
                    for each in re.sub(r"\\[^,]*+", "", head[2]).split(",")
                    if each.strip()
                ]
                names = ["&" * (len(each) > 2) + each[-1].partition("{")[0] for each in parts]
                routine = Routine(head[1], statement.line, names, [], path, outside.module)
                routines[head[1].lower()], body = routine, routine.body
            elif keyword in ("FUNC", "TRAP", "RECORD", "ERROR", "UNDO", "BACKWARD"):
                body = []
            elif keyword in ("ENDPROC", "ENDFUNC", "ENDTRAP", "ENDRECORD"):
                body = outside.body
            elif keyword not in ("MODULE", "ENDMODULE"):
                body.append(statement)
        if not routines:
            return outside
        for name, routine in routines.items():
            self.routines.setdefault(name, routine)
            if path != self.recorder.path:
                self.routines[f"{module.lower()}:{name}"] = routine
        with self.inside(outside, outside.module):
            self.run(outside.body)
        return routines.get("main")

    def open_scope(self, counter: str) -> bool:
        self.values = self.values.new_child({counter.lower(): 0.0})
        return True

    def close_scope(self) -> None:
        self.values = self.values.parents

    def execute(self, text: str) -> None:
        first = NAME.match(text)
        name, rest = (first[0], text[first.end() :]) if first else ("", text)
        keyword = name.upper()
        if late := re.fullmatch(r'%\s*+"(?:(\w++):)?(\w++)"\s*+%(.*)', text):
            self.call(late[2], split_arguments(late[3]), late[1] or "")
        elif keyword in ("IF", "CALLBYVAR") or text.startswith("%"):
            self.recorder.spoil("it is not known what this calls", earlier_too=True)
        elif keyword in ("RETURN", "EXIT", "EXITCYCLE"):
            self.leave(program=keyword != "RETURN")
        elif declaration := _DECLARATION.match(text):
            self._assign(text[declaration.end() :], declared=True)
        elif re.match(r"\s*+(\{[^}]*+\})?(\.\w++)*+\s*+:=", rest):
            self._assign(text, declared=False)
        else:
            options = {key.lower(): value.strip() for key, value in _OPTION.findall(rest)}
            arguments = [part for part in split_arguments(_OPTION.sub("", rest)) if part]
            self._instruction(name, arguments, options)

    def _instruction(self, name: str, arguments: list[str], options: dict[str, str]) -> None:
        keyword, count = name.upper(), len(arguments)
        if name.lower() in self.routines:
            self.call(name, arguments)
        elif move := re.fullmatch(r"MOVE(L|C|J|ABSJ)([DAG]O)?", keyword):
            self._move(move[1], arguments, options)
            if move[2] and count > 1:
                self._set(*arguments[-2:])
        elif self.moves.match(name):
            raise Unfollowable(f"of the moves, {name} is not supported")
        elif keyword in ("SETDO", "SETAO", "SETGO") and count == 2:
            self._set(*arguments)
        elif keyword in ("SET", "RESET") and count == 1:
            self._set(arguments[0], "1" if keyword == "SET" else "0")
        elif keyword == "INVERTDO" and count == 1:
            self._set(
                arguments[0], "0" if self._levels.get(arguments[0].lower(), ("", 0))[1] else "1"
            )
        elif keyword == "WAITTIME" and count == 1:
            self.recorder.wait(number(self.value(arguments[0])))
        elif keyword == "VELSET" and count == 2:
            percent, fastest = (number(self.value(argument)) for argument in arguments)
            self._override, self._fastest = percent / 100, fastest / 1e3
            # Under a condition the speed is not known, and the case must give it.
            self._override *= math.nan if self.recorder.in_block else 1
            self.recorder.set_speed("VelSet", percent < 100)
        elif keyword == "CLKRESET" and count == 1:
            self.reset_timer(arguments[0])
        elif keyword == "WAITUNTIL" and (
            wait := re.fullmatch(r"(?i)ClkRead\((\w++)\)\s*+>=?(.+)", "".join(arguments))
        ):
            self.wait_until(wait[1], wait[2], 1.0)
        elif keyword == "SPEEDREFRESH" and count == 1:
            self._refreshed = (
                math.nan if self.recorder.in_block else number(self.value(arguments[0])) / 100
            )
        elif keyword.startswith(("WAIT", "STOP", "BREAK")) and not _QUIET.fullmatch(name):
            self.recorder.ignored[f"{name}, a pause of unknown length"] += 1
        elif keyword in ("PDISPON", "PDISPSET", "EOFFSON", "EOFFSSET"):
            self._displacements += 1
            self.note_frame_edit()
        elif keyword in ("INCR", "DECR", "ADD", "CLEAR") and arguments:
            change = {"INCR": "+1", "DECR": "-1", "CLEAR": "*0"}.get(keyword, f"+({arguments[-1]})")
            self._assign(f"{arguments[0]}:={arguments[0]}{change}", declared=False)
        elif _QUIET.fullmatch(name) and not self.has_routine(name):
            self.recorder.ignored[name] += 1
        elif name:
            self.call(name, arguments)
        else:
            raise Unfollowable("it is no instruction")

    def _set(self, signal: str, value: str) -> None:
        # Names have no letter case, so the first spelling stands for all.
        signal = self._levels.get(signal.lower(), (signal,))[0]
        self._levels[signal.lower()] = signal, self.known(value)
        self.set_output(*self._levels[signal.lower()])

    def _move(self, kind: str, arguments: list[str], options: dict[str, str]) -> None:
        via = self._target(arguments.pop(0)) if kind == "C" and arguments else None
        if len(arguments) < 4:
            raise Unfollowable("a move needs a target, a speed, a zone and a tool")
        names = arguments[3].lower(), options.get("wobj", "wobj0").lower()
        self.enter_frame((names, *map(self._frame_edits.get, names), self._displacements))
        if kind in ("J", "ABSJ"):
            target = self._target(arguments[0]) if kind == "J" else Target(None, {})
            return self.go(target, math.inf, by_joints=True)
        target, seconds = self._target(arguments[0]), number(self.value(options.get("t", "0")))
        speed = number(self.value(options["v"])) / 1e3 if "v" in options else None
        speed = self._speed(arguments[1]) if speed is None else speed
        self.note_speed(speed * (not seconds))
        self.go(target, min(speed * self._override * self._refreshed, self._fastest), seconds, via)

    def _speed(self, text: str) -> float:
        """NaN for one that the controller holds, so that the case can give it."""
        if (
            text.lower() not in self.values
            and NAME.fullmatch(text)
            and not _STANDARD.fullmatch(text)
        ):
            return math.inf if text.lower() == "vmax" else math.nan
        return numbers(self.value(text), 1)[0] / 1e3

    def _target(self, text: str) -> Target:
        value = self.value(text)
        if not isinstance(value, list) or len(value) != 4:
            raise Unfollowable("expected a robtarget")
        external = value[3] if isinstance(value[3], list) else []
        axes = {
            f"eax_{letter}": position
            for letter, position in zip("abcdef", external)
            if isinstance(position, float) and abs(position) < _UNUSED_AXIS
        }
        return Target([length / 1e3 for length in numbers(value[0], 3)], axes)

    def _assign(self, text: str, declared: bool) -> None:
        match = _ASSIGNMENT.fullmatch(text)
        if not match or (match[4] is None and not text.strip().isidentifier()):
            return
        name, value = match[1], self.known(match[4] or "0")
        if not declared:
            # One that is computed may differ each time.
            setting = self.recorder.count if isinstance(value, Unfollowable) else value
            self._frame_edits[name.lower()] = f"{match[3]} {setting}"
            if "frame" in match[3].lower():
                self.note_frame_edit()
            is_plain = NUMBER.fullmatch(given := match[4].strip()) or given.lower() in _WORDS
            if is_plain and not (match[2] or match[3]):
                self.recorder.switch(name, value, is_usual=False)
        if not declared and (match[2] or match[3]):
            path = [_COMPONENTS.get(part.lower()) for part in match[3].split(".")[1:]]
            if isinstance(value, Unfollowable):
                value = Unfollowable(f"{name} is computed in line {self.recorder.line}: {value}")
            else:
                value = _with_entry(self.known(name), [None] if match[2] else path, value)
        self.assign(name, value, declared)

    def value(self, text: str) -> Any:
        text = text.strip()
        if NUMBER.fullmatch(text):
            return float(re.sub(r"\s", "", text))
        if text.startswith("[") and text.endswith("]"):
            # An orientation or a configuration may be anything: only the place matters.
            return [self.known(part) for part in split_arguments(text[1:-1])]
        if (standard := _STANDARD.fullmatch(text)) and text.lower() not in self.values:
            return [float(standard[1]), 500.0, 5000.0, 1000.0]
        if (size := re.fullmatch(r"(?i)Dim\((\w++),\s*+1\)", text)) and isinstance(
            array := self.lookup(size[1]), list
        ):
            return float(len(array))
        if NAME.fullmatch(text):
            return _WORDS[text.lower()] if text.lower() in _WORDS else self.lookup(text)
        if entry := re.fullmatch(r"(\w++)\s*+\{([^{}]++)\}", text):
            return _entry(self.lookup(entry[1]), [round(number(self.value(entry[2]))) - 1])
        if re.fullmatch(r"\w++(\.\w++)++", text):
            name, *parts = text.lower().split(".")
            return _entry(self.lookup(name), [_COMPONENTS.get(part, -1) for part in parts])
        if clock := re.fullmatch(r"(?i)ClkRead\((\w++)\)", text):
            return self.timer(clock[1])
        offs = re.fullmatch(r"(?is)Offs\s*+\((.*)\)", text)
        if offs and len(parts := split_arguments(offs[1])) == 4:
            target, *shift = map(self.value, parts)
            if isinstance(target, list) and target:
                return [
                    [a + b for a, b in zip(numbers(target[0], 3), numbers(shift, 3))],
                    *target[1:],
                ]
        return evaluate(text, self.value)


def _entry(whole: Any, path: list[int]) -> Any:
    for index in path:
        if not (isinstance(whole, list) and 0 <= index < len(whole)):
            raise Unfollowable(NOT_KNOWN)
        whole = whole[index]
    return whole


def _with_entry(whole: Any, path: list[int | None], value: Any) -> Any:
    if not path:
        return value
    index = path[0]
    if index is None or not isinstance(whole, list) or index >= len(whole):
        return Unfollowable(NOT_KNOWN)
    return [*whole[:index], _with_entry(whole[index], path[1:], value), *whole[index + 1 :]]
