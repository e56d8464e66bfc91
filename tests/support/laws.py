"""Users' own laws, as cases."""

import shutil
from pathlib import Path

from buildability import load_case
from buildability.material import built_in

from support.cases import INPUTS, quick

LAWS = INPUTS / "laws"

# All its values are parameters, as a brick makes them.
BRICKS = """
@DSL Implicit;
@Library Site;
@Material Mortar;
@Behaviour Mises;
@ModellingHypothesis Tridimensional;
@Brick StandardElastoViscoPlasticity {
  stress_potential: "Hooke" {young_modulus: 200e9, poisson_ratio: 0.3},
  inelastic_flow: "Plastic" {criterion: "Mises", isotropic_hardening: "Linear" {R0: 2e8, H: 1e9}}
};
"""
SOFT = {"YoungModulus": "78 kPa", "ihr_R0_": "3 kPa", "ihr_H_": "20 kPa"}


def own(entries):
    material = {"law": "mfront", "density": "2100 kg/m^3"} | entries
    return quick("wall-elastic", {"material": material, "solver.backend": "auto"})


def bricks(**properties):
    Path("law.mfront").write_text(BRICKS)
    return own({"source": str(Path("law.mfront").absolute()), "properties": properties})


def user_case(name, changes=None):
    """One of tests/data/inputs/laws. Our own law is copied for the case that names it."""
    if name == "own-law":
        copy = Path(shutil.copy(built_in.source("SmoothedMohrCoulomb"), ".")).absolute()
        changes = {"material.source": str(copy)} | (changes or {})
    return load_case(LAWS / f"{name}.toml", changes)
