"""The single-file UMAT, called from Fortran with Abaqus's argument list."""

import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from buildability.arrays import MANDEL
from buildability.export.hosts import umat_source
from support.cases import law, step

pytestmark = pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")

STRAIN = np.array([-0.06, 0.01, 0.02, 0.03, -0.05, 0.07])
STRESS = np.array([-300.0, -100, 50, 40, 80, -120])


@pytest.fixture(scope="module")
def caller(tmp_path_factory):
    folder = tmp_path_factory.mktemp("umat")
    (folder / "umat.cpp").write_text(umat_source())
    flags = ["-std=c++11", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    subprocess.run(["c++", *flags, "-c", "umat.cpp"], cwd=folder, check=True)
    source = Path(__file__).with_name("caller.f90")
    subprocess.run(
        ["gfortran", source, "umat.o", "-lstdc++", "-o", "caller"], cwd=folder, check=True
    )
    return folder / "caller"


def run(caller, header, properties, rows):
    text = "\n".join(" ".join(map(str, line)) for line in (header, properties, *rows))
    return subprocess.run([caller], input=text + "\n", capture_output=True, text=True)


def call(caller, material, strain, stress, pnewdt=1e36):
    size, states = len(strain), material.state_size
    properties = material.behaviour.properties.values()
    row = [pnewdt, 60.0, *strain, *stress, *[0.0] * states]
    output = run(caller, [3, size, states, len(properties)], properties, [row]).stdout
    head, stress, state, tangent = np.split(
        np.array(output.split(), float), np.cumsum([3, size, states])
    )
    return SimpleNamespace(
        pnewdt=head[0],
        energies=head[1:],
        stress=stress,
        state=state,
        tangent=tangent.reshape(size, size),
    )


@pytest.mark.parametrize("size", [6, 4])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("cylinder-mohr-coulomb", {"DilatancyAngle": 5.0}),
        ("cylinder-von-mises", {}),
        ("cylinder-elastic", {}),
    ],
)
def test_stress_tangent_and_energies(caller, name, changes, size):
    material, used = law(name, **changes), np.arange(6) < size
    strain, stress = STRAIN[:size], STRESS[:size]
    result = call(caller, material, strain, stress)
    expected = step(material, STRAIN * used / MANDEL, STRESS * used * MANDEL, time=60.0)
    np.testing.assert_allclose(result.stress, (expected.stress[0] / MANDEL)[:size], rtol=1e-9)
    np.testing.assert_allclose(result.state, expected.state[0], rtol=1e-9)
    assert result.pnewdt == 1e36

    slopes = [
        (
            call(caller, material, strain + d, stress).stress
            - call(caller, material, strain - d, stress).stress
        )
        / 2e-7
        for d in 1e-7 * np.eye(size)
    ]
    np.testing.assert_allclose(result.tangent, np.transpose(slopes), atol=1.0)
    assert (np.abs(result.tangent - result.tangent.T).max() > 100) == bool(changes)

    assert result.energies.sum() == pytest.approx((stress + result.stress) @ strain / 2)
    young = 78e3 + 60 * material.behaviour.properties["YoungModulusAgeingRate"]
    stored = [
        (1.3 * np.sum((s * MANDEL[:size]) ** 2) - 0.3 * s[:3].sum() ** 2) / (2 * young)
        for s in (stress, result.stress)
    ]
    assert result.energies[0] == pytest.approx(stored[1] - stored[0])


@pytest.mark.parametrize("sent", [1e36, -1.0], ids=["abaqus", "calculix"])
def test_a_failure_asks_for_a_cut_back_and_changes_nothing(caller, sent):
    material = law(DilatancyAngle=0.0)
    failed = call(caller, material, [0.2, 0.2, 0.2, 0, 0, 0], STRESS, sent)
    assert 0 < failed.pnewdt < 1
    assert np.array_equal(failed.stress, STRESS) and not failed.state.any()
    assert np.linalg.eigvalsh(failed.tangent).min() > 0
    assert call(caller, material, STRAIN, STRESS, sent).pnewdt == sent


@pytest.mark.parametrize(
    ("header", "order", "message"),
    [
        ([3, 6, 2, 13], 1, "NPROPS must be"),
        ([3, 6, 1, 14], 1, "too few state variables"),
        ([2, 3, 2, 14], 1, "plane stress"),
        ([3, 6, 2, 14], -1, "out of bounds or out of order"),
    ],
)
def test_a_wrong_deck_stops_with_a_message(caller, header, order, message):
    _, size, states, count = header
    properties = list(law().behaviour.properties.values())[::order][:count]
    stopped = run(caller, header, properties, [[1.0, 1.0, *[0.0] * (2 * size + states)]])
    assert stopped.returncode != 0 and message in stopped.stderr
