"""Large prints, long files, and more than one rank."""

from pathlib import Path

import numpy as np

from benchmarks.house import write_house
from benchmarks.timing import BUILDABILITY, Timing, run, timed


def _line(name: str, timing: Timing) -> str:
    summary = timing.summary
    return (
        f"{name}: {summary['mesh']['nodes']:,} nodes, {summary['outcome']}, "
        f"{timing.seconds:.0f} s, {timing.gigabytes:.2f} GB"
    )


def house(folder: Path) -> None:
    print(_line("5 m, 100 layers", run(write_house(folder), folder)), "(target 600 s and 8 GB)")


def growth(folder: Path) -> None:
    base = run(write_house(folder, 1.25, 20), folder)
    print(_line("1.25 m, 20 layers", base))
    for metres, layers in ((12.5, 20), (1.25, 60)):
        timing = run(write_house(folder, metres, layers), folder)
        nodes = timing.summary["mesh"]["nodes"] / base.summary["mesh"]["nodes"]
        ratios = (
            f"nodes ×{nodes:.1f}, time ×{timing.seconds / base.seconds:.1f}, memory "
            f"×{timing.gigabytes / base.gigabytes:.1f}"
        )
        print(_line(f"{metres} m, {layers} layers", timing), f"({ratios})")


def ranks(folder: Path) -> None:
    case = write_house(folder, 5, 30)
    one, two = (run(case, folder, ranks=count, threads=1) for count in (1, 2))
    print(_line("one core", one))
    print(_line("two ranks", two), f"({one.seconds / two.seconds:.2f}× faster)")


def reading(folder: Path) -> None:
    timings = []
    for lines in (100_000, 1_000_000):
        turns = np.arange(lines) / 5000
        x, y, z = (
            200 * np.cos(2 * np.pi * turns),
            200 * np.sin(2 * np.pi * turns),
            10 + 10 * (turns // 1),
        )
        rows = np.column_stack([x, y, z, turns * 100])
        np.savetxt(folder / "long.gcode", rows, "G1 X%.3f Y%.3f Z%.3f E%.4f F3000")
        np.savetxt(folder / "long.csv", rows[:, :3], "%.3f", ",")
        timings.append(
            [
                timed([*BUILDABILITY, "inspect", f"long.{kind}", "--json"], folder)
                for kind in ("gcode", "csv")
            ]
        )
    for kind, short, long in zip(("G-code", "CSV"), *timings):
        print(
            f"{kind}: 100,000 lines in {short.seconds:.1f} s and {short.gigabytes:.2f} GB; "
            f"a million in {long.seconds:.1f} s and {long.gigabytes:.2f} GB"
        )
