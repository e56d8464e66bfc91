"""Users' prints, in yardsticks: CalculiX's time on the paper's cylinder, in the same run."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.braced_wall import write_wall
from benchmarks.cylinder import DEFAULTS, write_calculix_deck
from benchmarks.prints import FAILING_HOUSE, PRINTS, SITE, SOFT
from benchmarks.timing import BUILDABILITY, CASES, ROOT, Timing, median, run, timed

_REAL = ROOT.parent / "shared" / "toolpaths"
# What each real file does not say itself.
_REAL_FILES = {
    "zigzag-cube.gcode": "",
    "border.csv": 'unit = "mm"\n[printing]\nbead_width = "30 mm"\nspeed = "100 mm/s"',
    "prusa-concrete-cube.gcode": "",
    "clay-vase.gcode": "",
}
# Without lintels, the beads that close its cavities sag at any pace, and need the usual mesh.
_HOUSE = PRINTS["house"]._replace(spans="lintel")
_TARGETS = {"house": 0.7, "truss-wall": 1, "dome": 0.5}


def in_yardsticks(folder: Path) -> None:
    write_calculix_deck(folder)
    run(CASES / "cylinder-von-mises.toml", folder, "printing.layers=2")  # warms the caches
    yardsticks = [yardstick(folder)]
    rows = []
    for row in _work(folder):
        rows.append(row)
        print(f"{row[0]} took {row[1].seconds:.0f} s", file=sys.stderr)
    yardsticks.append(yardstick(folder))
    print(f"A yardstick is {min(yardsticks):.1f} s, the less of {max(yardsticks):.1f} s and that")
    for name, timing, target, verdict in rows:
        print(
            f"{name}: {timing.seconds / min(yardsticks):.2f} (target {target:.2g}), "
            f"{timing.seconds:.1f} s, {timing.gigabytes:.2f} GB; {verdict}"
        )


def yardstick(folder: Path) -> float:
    return timed(["ccx", "model"], folder, {"OMP_NUM_THREADS": "2"}).seconds


def _work(folder: Path) -> Iterator[tuple[str, Timing, float, str]]:
    cylinder = median(
        [run(CASES / "cylinder-mohr-coulomb.toml", folder, *DEFAULTS) for _ in range(3)]
    )
    yield "cylinder", cylinder, 0.11, cylinder.verdict
    cases = {
        name: (each.write(folder, name), _TARGETS.get(name, 1.3)) for name, each in PRINTS.items()
    }
    cases["house on lintels"] = _HOUSE.write(folder, "lintel-house"), _TARGETS["house"]
    cases["failing house"] = FAILING_HOUSE.write(folder, "failing-house"), 2
    cases["5 m wall"] = write_wall(folder), 2
    for name in _REAL_FILES if _REAL.is_dir() else ():
        cases[name] = _real_case(folder, name), 0.5
    for name, (case, target) in cases.items():
        timing = run(case, folder)
        yield name, timing, target, timing.verdict
    limit = _vases_limit(folder)
    yield "limit", limit, 2, limit.summary["conclusion"]


def through_mgis(folder: Path) -> None:
    """Whole runs on each backend, in turn, so that the machine's noise meets both alike."""
    cylinder = CASES / "cylinder-mohr-coulomb.toml", folder, *DEFAULTS
    house = _HOUSE.write(folder, "house"), folder
    run(*cylinder, "solver.backend=mgis", "printing.layers=2")  # compiles the law
    for name, work, repeats in (("cylinder", cylinder, 7), ("house", house, 3)):
        pairs = [(run(*work), run(*work, "solver.backend=mgis")) for _ in range(repeats)]
        twin, real = (median(timings).seconds for timings in zip(*pairs))
        print(
            f"{name}: {real:.2f} s through MGIS, {real / twin:.2f} times the twin's (target 1.15)"
        )


def with_margin(folder: Path) -> None:
    """Whole runs with the default margin and with none, in turn."""
    works = {
        "cylinder": (CASES / "cylinder-mohr-coulomb.toml", folder, *DEFAULTS),
        **{n: (PRINTS[n].write(folder, n), folder) for n in ("double-cone", "window-wall")},
        "house": (_HOUSE.write(folder, "house"), folder),
    }
    for name, work in works.items():
        repeats = 3 if name in ("cylinder", "window-wall") else 1
        pairs = [(run(*work), run(*work, has_margin=True)) for _ in range(repeats)]
        once, twice = (median(timings) for timings in zip(*pairs))
        print(
            f"{name}: {twice.seconds:.1f} s with the margin, {twice.seconds / once.seconds:.2f} "
            f"times as long (target 1.6); safe up to layer {twice.summary['safe_layer']} of "
            f"{twice.summary['layers']}",
            flush=True,
        )


def planning(folder: Path) -> None:
    """Against a whole run of the planned file, in the same mix. PRINTS may name some."""
    for name, case, settings in _unsafe_prints(folder):
        if name not in os.environ.get("PRINTS", name).split():
            continue
        changes = [
            word for each in ("solver.backend=native", *settings) for word in ("--set", each)
        ]
        search = ["plan", case, *changes, "--no-cures", "--out", name, "--json"]
        plan = timed([*BUILDABILITY, *search], folder)
        found = plan.summary["findings"]
        if not found["file"]:
            raise RuntimeError(f"{name} has no planned file: {found['headline']}")
        file = f"geometry.file={folder / name / found['file']}"
        whole = run(case, folder, *settings, file, has_margin=True)
        print(
            f"{name}: {plan.seconds / whole.seconds:.1f} runs (target 4), {plan.seconds:.0f} s; "
            f"{found['total_time']:.0f} s instead of {found['original_time']:.0f} s, and "
            f"{found['uniform_time']:.0f} s at a uniform pace; safe: {whole.summary['safe']}",
            flush=True,
        )


def _unsafe_prints(folder: Path) -> Iterator[tuple[str, Path, list[str]]]:
    yield "vase", CASES / "vase.toml", []
    # In its own mix the dome has no plan: its top sinks too far at any pace.
    yield "dome", PRINTS["dome"]._replace(mix=SITE).write(folder, "setting-dome"), []
    yield "double-cone", PRINTS["double-cone"].write(folder, "double-cone"), []
    if _REAL.is_dir():
        yield "clay-vase", _real_case(folder, "clay-vase.gcode"), []
    yield "house", FAILING_HOUSE._replace(spans="lintel").write(folder, "failing-house"), []


def _real_case(folder: Path, name: str) -> Path:
    geometry = f'[geometry]\nshape = "toolpath"\nfile = "{_REAL / name}"\n'
    (case := folder / f"{name}.toml").write_text(
        f"{geometry}{_REAL_FILES[name]}\n[material]\n{SOFT}"
    )
    return case


def _vases_limit(folder: Path) -> Timing:
    """The README's."""
    for arguments in (
        ["example", "synthetic-tests"],
        ["calibrate", "synthetic-tests.csv", "--density", "2100 kg/m^3", "--out", "mix"],
        ["example", "vase"],
    ):
        timed([*BUILDABILITY, *arguments], folder)
    search = ["limit", "vase.gcode", "--mix", "mix/material.toml", "--between", "20 s", "5 min"]
    search += ["--set", "solver.backend=native"]
    return timed([*BUILDABILITY, *search, "--json"], folder)
