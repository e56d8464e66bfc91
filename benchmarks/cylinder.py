"""The paper's cylinder: against CalculiX, and with each element."""

import math
import re
from pathlib import Path

from benchmarks.timing import BUILDABILITY, CASES, median, run, timed

_THIRTY_LAYERS = ("printing.layers=30", "solver.steps_per_layer=")
DEFAULTS = ("mesh=", "solver.steps_per_layer=")
_CONVERGED = 33.36


def write_calculix_deck(folder: Path) -> None:
    """Our export, with CalculiX's own plasticity in place of the UMAT, and no output."""
    settings = ["--set", "printing.layers=30", "--set", "solver.steps_per_layer=1"]
    timed(
        [
            *BUILDABILITY,
            "export",
            CASES / "cylinder-von-mises.toml",
            "--to",
            "calculix",
            "--out",
            ".",
            *settings,
        ],
        folder,
    )
    deck = (folder / "model.inp").read_text().replace("@ABAQUSNL_BUILDABILITY", "MIX")
    deck = re.sub(r"\*INITIAL CONDITIONS[^*]*", "", deck)  # they are the UMAT's state
    (folder / "model.inp").write_text(re.sub(r"\*(NODE|EL) FILE.*\n.*\n", "", deck))
    curve = "".join(f"{6500 - 3500 * math.exp(-0.3 * i):.6g}, {i / 100}\n" for i in range(31))
    (folder / "material.inp").write_text(
        f"*MATERIAL, NAME=MIX\n*ELASTIC\n78000, 0.3\n*DENSITY\n2070\n*PLASTIC\n{curve}"
    )


def against_calculix(folder: Path) -> None:
    write_calculix_deck(folder)
    peer, mises, default = [], [], []
    run(CASES / "cylinder-von-mises.toml", folder, "printing.layers=2")  # warms the caches
    for _ in range(3):
        peer.append(timed(["ccx", "model"], folder, {"OMP_NUM_THREADS": "2"}))
        mises.append(run(CASES / "cylinder-von-mises.toml", folder, *_THIRTY_LAYERS))
        default.append(run(CASES / "cylinder-mohr-coulomb.toml", folder, *DEFAULTS))
    increments = len((folder / "model.sta").read_text().splitlines()) - 2
    assert increments == 30, f"CalculiX took {increments} increments"
    calculix, layer = median(peer).seconds, median(default).summary["critical_layer"]
    print(f"CalculiX, 30 increments on 2 threads: {calculix:.1f} s")
    for name, timing, target in (
        ("von Mises, 30 layers", median(mises), 8),
        ("Mohr-Coulomb, default", median(default), 7),
    ):
        print(
            f"{name}: {timing.seconds:.2f} s, {calculix / timing.seconds:.1f}× faster "
            f"(target {target}×)"
        )
    print(
        f"  It fails at {layer:.2f}, {layer / _CONVERGED - 1:+.1%} from {_CONVERGED} (target 2 %)"
    )


def elements(folder: Path) -> None:
    variants = {
        "hex8, 48×2×1": ("mesh.element=hex8", "mesh.divisions=[48,2,1]"),
        "hex8, 96×4×1": ("mesh.element=hex8", "mesh.divisions=[96,4,1]"),
        "hex27, 24×1×1": ("mesh.element=hex27", "mesh.divisions=[24,1,1]"),
        "hex27, default cells": ("mesh.element=hex27",),
        "hex20, default cells": (),
    }
    for name, settings in variants.items():
        timing = run(CASES / "cylinder-mohr-coulomb.toml", folder, *DEFAULTS, *settings)
        layer, nodes = timing.summary["critical_layer"], timing.summary["mesh"]["nodes"]
        print(
            f"{name}: {nodes:,} nodes, {layer:.2f} ({layer / _CONVERGED - 1:+.1%}), "
            f"{timing.seconds:.1f} s"
        )


def plain_scheme(folder: Path) -> None:
    timing = run(CASES / "cylinder-mohr-coulomb.toml", folder)
    print(f"hex8 at 6 steps a layer: {timing.seconds:.0f} s")


def start_up(folder: Path) -> None:
    refused = ["run", CASES / "wall-elastic.toml", "--set", "material.density=2100"]
    for name, arguments, status in (("--help", ["--help"], 0), ("a refused case", refused, 2)):
        timing = median(
            [timed([*BUILDABILITY, *arguments], folder, status=status) for _ in range(5)]
        )
        print(f"{name}: {timing.seconds:.2f} s (target 1 s)")
