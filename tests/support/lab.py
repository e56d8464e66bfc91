"""Synthetic compression tests: the point driver on a known mix, with noise."""

import numpy as np
from buildability.material.backends import open_backend
from buildability.material.point import compress

from support.cases import CASES, bundled

MINUTES = (0, 15, 30, 60)


def curves(
    name="wall-von-mises", seed=0, noise=0.02, confinement=0.0, minutes=MINUTES, changes=None
):
    """Rows of the age in minutes, the strain and the stress in Pa, for each age."""
    law = open_backend(bundled(name, changes).material.as_behaviour(), "native")
    strain, ages = np.linspace(0, 0.2, 101), 60.0 * np.array(minutes)
    stress = compress(
        law, np.tile(strain[:, None], len(ages)), np.full(len(ages), confinement), ages
    )
    stress *= 1 + noise * np.random.default_rng(seed).normal(size=stress.shape)
    return [
        np.column_stack([np.full(101, age), strain, curve.round(1)])
        for age, curve in zip(minutes, stress.T)
    ]


def as_csv(specimens, header="age (min),strain,stress (Pa)", row="{:g},{:.6g},{:.6g}"):
    return "\n".join([header, *(row.format(*values) for values in np.vstack(specimens))]) + "\n"


if __name__ == "__main__":
    title = "Synthetic compression tests of the paper's wall mix with 2 % noise\n"
    (CASES / "synthetic-tests.csv").write_text(title + as_csv(curves()))
