"""Against the paper's six cases and Suiker's solution."""

from buildability.case.scaling import scaling
from buildability.studies.batch import Batch

from validation.common import case, layer, percent, run_all, table

# Printed, paper, and independent with hex8 and with hex27.
PAPER = {
    "wall-elastic": (None, 22.67, 22.61, 22.42),
    "cylinder-elastic": (None, 30.67, 31.61, 29.90),
    "wall-mohr-coulomb": ("21", "20.1", 19.43, 19.02),
    "wall-von-mises": ("21", "20.1", 19.66, 19.37),
    "cylinder-mohr-coulomb": ("25–31", "35.9", 36.38, 33.36),
    "cylinder-von-mises": ("25–31", "38.4", 38.66, 35.94),
}


def papers_cases(batch: Batch) -> str:
    walls = [name for name in PAPER if name.startswith("wall")]
    band = case("cylinder-mohr-coulomb")
    scaled = [scaling(band, "stiffness", f) | scaling(band, "strength", f) for f in (0.825, 1.175)]
    jobs = [(name, {}) for name in PAPER] + [(name, {"mesh.element": "hex27"}) for name in walls]
    jobs += [
        ("cylinder-mohr-coulomb", changes | {"solver.steps_per_layer": 2}) for changes in scaled
    ]
    runs = run_all(batch, jobs)
    quadratic = dict(zip(walls, map(layer, runs[6:9])))
    rows = [
        (name, printed, paper, layer(run), linear, quadratic.get(name), refined)
        for (name, (printed, paper, linear, refined)), run in zip(PAPER.items(), runs)
    ]
    rows += [
        (f"cylinder-mohr-coulomb, {sign}17.5 %", None, paper, layer(run), independent, None, None)
        for sign, paper, independent, run in zip("−+", ("30.8", "41.8"), (31.07, 42.39), runs[9:])
    ]
    header = ["Case", "Printed", "Paper", "Ours, hex8", "Independent", "Ours, hex27", "Independent"]
    peaks = [
        (name, paper, f"{run.summary['peak_von_mises'] / 1e3:.1f}")
        for name, paper, run in zip(list(PAPER)[2:], ("5.9", "4.7", "9.8", "7.3"), runs[2:])
    ]
    return f"""
## The paper's cases

On the paper's divisions, at 6 steps a layer. The band scales stiffness, cohesion and their ageing
rates, at 2 steps a layer. The `hex27` cylinders are under [default settings](#default-settings).

{table(header, rows)}

The paper does not name its element. Its elastic values are the first unstable step, not the
interpolated crossing. Why its plastic walls stand up to a layer higher is not known.

{table(["Peak von Mises stress (kPa)", "Paper", "Ours, hex8"], peaks)}

The peak sits at the clamped edge. It grows with refinement, so it does not compare between meshes.
"""


def ageing_wall(batch: Batch) -> str:
    length = (78e3 * 0.01**2 / (12 * (1 - 0.3**2) * 2100 * 9.81)) ** (1 / 3)
    rates, fits, others = (
        (0, 0.02, 0.5, 2),
        (1.986, 2.031, 2.561, 3.712),
        (1.988, 2.010, 2.493, 3.737),
    )
    changes = [
        {"material.young_modulus.rate": f"{78e3 * x * 0.002 / length:.8g} Pa/s"} for x in rates
    ]
    runs = run_all(batch, [("validation/ageing-wall", change) for change in changes])
    ours = [layer(run) * 0.002 / length for run in runs]
    rows = [
        (f"{x:g}", f"{fit:.3f}", f"{found:.3f}", percent(found, fit), f"{other:.3f}")
        for x, fit, found, other in zip(rates, fits, ours, others)
    ]
    return f"""
## Suiker's ageing wall

A long, thin elastic wall with `E = E₀(1 + ξt)` rises at the speed `v`. The table gives its buckling
height over `L₀ = (E₀w² / (12(1−ν²)ρg))^⅓`. Suiker's fit (2018) is quoted second-hand, as above.

{table(["L₀ξ/v", "Suiker's fit", "Ours", "Difference", "Independent"], rows)}
"""
