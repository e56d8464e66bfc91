"""Says where the print fell in CalculiX. Run it after ccx: python3 collapse.py [FOLDER]

`buildability export` copies this file beside the deck, so it needs only Python itself.
"""

import re
import sys
from pathlib import Path

_NOTICEABLE = 1e-3  # of the limit
_MOST_CUTS, _DEEPEST_CUT = 5, 0.25
_TABLE = re.compile(r"displacements .* and time +(\S+)\n\n((?: +\d+(?: +\S+){3}\n)+)")


def reading(folder: Path) -> "tuple[float | None, str]":
    """The layer at which it fell, if it did, and the same in words."""
    deck = (folder / "model.inp").read_text()
    limit = float(re.findall(r"(?m)^\*\* Limit of sideways movement: (\S+)", deck)[0])
    spans = re.findall(r"(?m)^\*\* Layer (\d+)\n\*\* From (\S+) s for (\S+) s", deck)
    layers = [tuple(map(float, span)) for span in spans]

    def layer_at(time: float) -> float:
        layer, start, length = max((each for each in layers if each[1] < time), default=layers[0])
        return layer - 1 + min((time - start) / length, 1)

    reached, has_moved = 0.0, False
    before: dict[float, complex] = {}
    for time, table in _TABLE.findall((folder / "model.dat").read_text()):
        rows = [list(map(_number, line.split())) for line in table.splitlines()]
        now = {node: complex(x, y) for node, x, y, _ in rows}
        reached, has_moved = layer_at(float(time)), has_moved or any(row[3] for row in rows)
        if not all(abs(movement) < limit for movement in now.values()):
            return reached, f"Collapse at layer {reached:.1f}: the print moves past the limit."
        most = max(before, key=lambda node: abs(before[node]), default=None)
        if most and abs(before[most]) > _NOTICEABLE * limit and (now[most] / before[most]).real < 0:
            return reached, f"Collapse at layer {reached:.1f}: the print swings to the other side."
        before = now
    if reached and not has_moved:
        raise ValueError("nothing moved, so this ccx has not loaded the material")
    if reached > layers[-1][0] - 1e-3:
        return None, "No collapse shows. That proves nothing: see the top of model.inp."
    if not _has_given_up(deck, (folder / "model.sta").read_text()):
        raise ValueError(f"the job has got only to layer {reached:.1f}, and has not given up")
    return reached, f"Collapse at layer {reached:.1f}: CalculiX finds no equilibrium beyond it."


def _has_given_up(deck: str, status: str) -> bool:
    """Whether the last attempt failed, marked U, and CalculiX can cut it back no further."""
    failed = re.search(r"(\d+) +\d+ +(\d+)U .* (\S+)\s*$", status)
    if not failed:
        return False
    step, attempt, length = int(failed[1]), int(failed[2]), float(failed[3])
    shortest = float(re.findall(r"\*STATIC\n[^,]+,[^,]+,([^,]+)", deck)[step - 1])
    return attempt > _MOST_CUTS or length * _DEEPEST_CUT < shortest * 1.001


def _number(text: str) -> float:
    """Fortran drops the E before an exponent of three digits."""
    return float(re.sub(r"(?<=\d)(?=[-+])", "E", text))


if __name__ == "__main__":
    try:
        print(reading(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)[1])
    except (OSError, ValueError) as error:
        sys.exit(f"No reading: {error}.")
