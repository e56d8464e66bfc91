"""The stability check against dense eigenvalues."""

from dataclasses import replace

import numpy as np
import pytest
from buildability.analysis.simulation import Simulation
from buildability.geometry.build import build_mesh
from buildability.solver.fenics import MPI
from buildability.solver.stability import PRECISE, ROUGH, assess
from scipy import linalg
from support.cases import bundled
from support.solver import dense


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("wall-mohr-coulomb", {"mesh.divisions": [3, 1, 1]}),
        ("wall-mohr-coulomb", {"mesh.divisions": [3, 1, 1], "material.dilatancy_angle": "8 deg"}),
        ("cylinder-elastic", {"mesh.divisions": [8, 1, 1], "mesh.imperfection": 0}),
    ],
)
@pytest.mark.parametrize("overload", [1, 3, 30, 3000])
def test_eigenvalues_match_dense_ones_also_far_past_the_crossing(name, changes, overload):
    case = bundled(name, changes | {"printing.layers": 17, "solver.steps_per_layer": 1})
    simulation = Simulation(case, build_mesh(case), MPI.COMM_SELF)
    list(simulation.run())
    state = replace(simulation.progress.state, stress=overload * simulation.progress.state.stress)
    system, symmetric = simulation.printer.system(17), simulation.printer.law.behaviour.symmetric
    found = assess(system, state, symmetric, PRECISE, thorough=True)

    cells = len(state.stress)
    material = dense(system.stiffness(state.tangent.reshape(cells, -1), symmetric=False))
    material = (material + material.T) / 2
    geometric = dense(system.stiffness(stress=state.stress.reshape(cells, -1)))
    values = linalg.eigvalsh(material + geometric)
    assert found.stable == (values[0] > 0)
    assert found.eigenvalue == pytest.approx(values[0], rel=1e-3)
    assert found.material_eigenvalue == pytest.approx(linalg.eigvalsh(material)[0], rel=1e-3)
    assert found.load_factor == pytest.approx(
        1 / linalg.eigvalsh(-geometric, material)[-1], rel=1e-3
    )
    mode = system.from_nodes(found.mode)
    assert mode @ (material + geometric) @ mode / (mode @ mode) == pytest.approx(
        values[0], rel=1e-3
    )
    assert overload < 3000 or np.sum(values < 0) > 20

    for tolerance in (None, ROUGH):
        assert assess(system, state, symmetric, tolerance).stable == found.stable
