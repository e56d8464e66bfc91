"""What the mesh and the step do to the answer."""

from buildability.studies.batch import Batch

from validation.common import DEFAULTS, layer, percent, run_all, table
from validation.prints import PAPER

# The case, the element, the divisions, the steps a layer, and the independent value.
MESHES = [
    ("cylinder", "hex8", [48, 2, 1], 1, 36.44),
    ("cylinder", "hex8", [48, 2, 1], 2, 36.40),
    ("cylinder", "hex8", [48, 2, 1], 6, 36.38),
    ("cylinder", "hex8", [144, 4, 1], 1, 34.37),
    ("cylinder", "hex27", [16, 1, 1], 2, 34.15),
    ("cylinder", "hex27", [24, 1, 1], 2, 33.99),
    ("cylinder", "hex27", [24, 2, 1], 2, 33.48),
    ("cylinder", "hex20", [24, 2, 1], 2, None),
    ("wall", "hex27", [5, 1, 1], 6, 19.24),
    ("wall", "hex27", [10, 3, 1], 6, 19.03),
    ("wall", "hex20", [10, 3, 1], 6, None),
]
LEANING = ((2, 17.82), (6, 17.57), (24, 17.42))
OTHERS = ("rectangle", "sensitivity", "cone", "infill")


def mesh_and_step(batch: Batch) -> str:
    jobs = [
        (
            f"{shape}-mohr-coulomb",
            {"mesh.element": element, "mesh.divisions": divisions, "solver.steps_per_layer": steps},
        )
        for shape, element, divisions, steps, _ in MESHES
    ]
    jobs += [
        ("wall-mohr-coulomb", {"mesh.imperfection": 0.5, "solver.steps_per_layer": n})
        for n, _ in LEANING
    ]
    runs = run_all(batch, jobs)
    rows = [
        (
            shape,
            element,
            "×".join(map(str, divisions)),
            steps,
            layer(run),
            independent,
            run.mobilisation,
        )
        for (shape, element, divisions, steps, independent), run in zip(MESHES, runs)
    ]
    rows += [
        (
            "wall, leaning by ξ = 0.5",
            "hex8",
            "5×4×2",
            steps,
            layer(run),
            independent,
            run.mobilisation,
        )
        for (steps, independent), run in zip(LEANING, runs[len(MESHES) :])
    ]
    header = [
        "Mohr–Coulomb",
        "Element",
        "Divisions",
        "Steps a layer",
        "Ours",
        "Independent",
        "Mobilisation",
    ]
    return f"""
## Mesh and step

{table(header, rows)}

`hex8` locks, and errs on the unsafe side. The step hardly matters for an upright print, but does
for one that leans. Mobilisation is the largest at any integration point; it sits at the clamped
edge, and converges slowly or not at all.
"""


def default_settings(batch: Batch) -> str:
    names = [*PAPER, *(f"validation/{name}" for name in OTHERS)]
    finer = DEFAULTS | {"mesh.element": "hex27", "mesh.refinement": 1.5}
    runs = run_all(batch, [(name, changes) for changes in (finer, DEFAULTS) for name in names])
    rows = [
        (
            name.removeprefix("validation/").replace("sensitivity", "slender column"),
            layer(default),
            layer(refined),
            percent(layer(default), layer(refined)),
            PAPER[name][3] if name in PAPER else None,
            f"{default.summary['mesh']['nodes']:,} / {refined.summary['mesh']['nodes']:,}",
        )
        for name, refined, default in zip(names, runs, runs[len(names) :])
    ]
    header = ["Case", "Default", "Refined hex27", "Difference", "Independent hex27", "Nodes"]
    return f"""
## Default settings

With no `[mesh]` and no `[solver]`, against `hex27` at `refinement = 1.5`, which also
shortens the steps.

{table(header, rows)}
"""
