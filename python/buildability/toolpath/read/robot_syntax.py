"""Names, numbers, arguments and branches, as robots' languages write them."""

import re
from collections.abc import Iterable, Iterator

from buildability.toolpath.read.flow import DEEPEST, Statement
from buildability.toolpath.track import Unfollowable

_BRACKET_OR_COMMA = re.compile(r'"[^"]*+"|[][(){},]')
NUMBER = re.compile(r"[-+]?\s*+(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?")
NAME = re.compile(r"[^\W\d]\w*+")
_CASES = re.compile(r"(?i)((?:END)?(?:SWITCH|TEST)|CASE|DEFAULT)\b\s*+([^:=]*+):?")


def with_cases_as_ifs(statements: Iterable[Statement]) -> Iterator[Statement]:
    """KRL's SWITCH, and RAPID's TEST."""
    subjects: list[str] = []
    for line, text in statements:
        keyword, rest = found.groups() if (found := _CASES.fullmatch(text)) else ("", "")
        if keyword.upper() in ("SWITCH", "TEST") and rest:
            subjects.append(rest)
            text = "IF FALSE THEN"
        elif subjects and keyword.upper() == "CASE":
            text = f"ELSEIF {' OR '.join(f'({subjects[-1]})==({v})' for v in rest.split(','))} THEN"
        elif subjects and keyword:
            text = "ELSE" if keyword.upper() == "DEFAULT" else "ENDIF"
            del subjects[len(subjects) - (text == "ENDIF") :]
        yield Statement(line, text)


def split_arguments(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    parts, start, depth = [], 0, 0
    for mark in _BRACKET_OR_COMMA.finditer(text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth > DEEPEST or depth < 0:
            raise Unfollowable("its brackets do not match")
        if mark[0] == "," and not depth:
            parts.append(text[start : mark.start()].strip())
            start = mark.end()
    if depth:
        raise Unfollowable("its brackets do not match")
    return [*parts, text[start:].strip()] if text.strip() else []


def numbers(value: object, count: int) -> list[float]:
    """The first so many entries of a list of numbers."""
    if not isinstance(value, list) or len(value) < count:
        raise Unfollowable(f"expected a list of {count} numbers")
    return [number(entry) for entry in value[:count]]


def number(value: object) -> float:
    if not isinstance(value, float) or not abs(value) < 1e12:
        raise Unfollowable("expected a number")
    return value
