"""How each robot's language waits, sets a speed, and sets a pump's level."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from buildability.toolpath.read.robot_syntax import split_arguments
from buildability.toolpath.write.retimer import Unwritable
from buildability.toolpath.write.text import as_number


@dataclass(frozen=True)
class Language:
    comment: str
    ending: str  # of a statement
    halt: tuple[str, ...]  # lets the last move end, which a blended one would not
    wait: str
    switch: str  # matches a statement that only sets an output
    level: str  # matches an analogue one, and its value
    # A move with this speed in m/s; or None, where the speed is a statement of its own.
    with_speed: Callable[[str, float], str | None]
    speed: str = ""
    # Nothing may be put before the first kind of statement, nor after the second.
    declaration: str = r"(?!)"
    prefix: str = r"(?!)"
    block: str = r"(?!)"  # in a program with this, nothing may be put between moves


def _with_argument(move: str, start: int, index: int, change: Callable[[str], str]) -> str:
    """`start` is where the arguments begin."""
    for argument in split_arguments(move[start:].removesuffix(")" * (move[start - 1] == "("))):
        start = move.index(argument, start)
        if not index:
            return move[:start] + change(argument) + move[start + len(argument) :]
        start, index = start + len(argument), index - 1
    raise Unwritable("a move has no speed")


def _rapid_move(move: str, speed: float) -> str:
    head = re.match(r"(?i)Move([LC])\w*+(\s*+\\\s*+Conc\s*+,)?", move)
    assert head

    def change(argument: str) -> str:
        return (
            re.sub(r"(?i)\s*+\\\s*+V\s*+:=[^\\]*", "", argument) + rf"\V:={as_number(1e3 * speed)}"
        )

    return _with_argument(move, head.end(), 1 + (head[1] in "Cc"), change)


def _krl_move(move: str, speed: float) -> str | None:
    own = r"(?i)(\sWITH\s.*?(?:SVEL_CP\s*+\(|\$VEL\.CP\s*+=|\$VEL\s*+=\s*+\{\s*+CP\s))\s*+[\w.]++"
    changed, count = re.subn(own, rf"\g<1>{as_number(speed)}", move)
    return changed if count else None


def _urscript_move(move: str, speed: float) -> str:
    start, number = move.index("(") + 1, as_number(speed)
    arguments = split_arguments(move[start:-1])
    names = [found[1] if (found := re.match(r"(\w++)\s*+=", each)) else "" for each in arguments]
    if "v" in names:
        return _with_argument(move, start, names.index("v"), lambda _: f"v={number}")
    place = 2 + move.startswith("movec")
    if place < len(names) and not names[place]:
        return _with_argument(move, start, place, lambda _: number)
    return f"{move[:-1]}, v={number})"


LANGUAGES = {
    "RAPID": Language(
        "!",
        ";",
        (r"WaitTime \InPos, 0",),
        r"WaitTime \InPos, {}",
        r"(?:Set(?:[DAG]O)?|Reset)\s.*",
        r"SetAO\s[^,]++,\s*+(.+)",
        _rapid_move,
        declaration=r"(?:LOCAL|TASK|CONST|VAR|PERS)\s",
    ),
    "KRL": Language(
        ";",
        "",
        (),
        "WAIT SEC {}",
        r"[$\w]++(?:\[\d++\])?\s*+=.*",
        r"\$ANOUT\[\d++\]\s*+=\s*+(.+)",
        _krl_move,
        "$VEL.CP = {}",
        declaration=r"(?:DECL|GLOBAL|EXT|EXTFCT|SIGNAL|E6POS|POS|FRAME|E6AXIS|AXIS|INT|REAL|BOOL|CHAR)\s",
        prefix=r"CONTINUE|TRIGGER",
        block=r"ENDSPLINE",
    ),
    "URScript": Language(
        "#",
        "",
        ("stopl(1.0)",),
        "sleep({})",
        r"set_\w*?_out\s*+\(.*",
        r"set_\w*?analog_out\s*+\([^,]++,\s*+(?:f\s*+=)?(.+)\)",
        _urscript_move,
    ),
}
