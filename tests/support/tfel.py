"""Runs the real MTest, and marks the tests that need TFEL or MGIS."""

import hashlib
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from buildability import machine
from buildability.material import built_in, mfront
from buildability.material.backends import mgis_problem

ROOT = Path(__file__).parents[2]
LAWS = ("SmoothedMohrCoulomb", "AgeingVonMises", "AgeingElasticity")
MTEST_FILES = sorted((ROOT / "behaviours" / "mtest").glob("*/*.mtest"))
REFERENCE = ROOT / "tests" / "data" / "mfront-reference.json"
MTEST = machine.find_program("mtest")

needs_mfront = pytest.mark.skipif(not mfront.find_mfront(), reason="mfront is not installed")
needs_mtest = pytest.mark.skipif(
    not (MTEST and mfront.find_mfront()), reason="TFEL is not installed"
)
needs_mgis = pytest.mark.skipif(
    bool(mgis_problem()) or not mfront.find_mfront(), reason="MGIS or mfront is not installed"
)


def label(path):
    return f"{path.parent.name}/{path.stem}"


def mfront_library(law):
    return mfront.behaviour_library(built_in.source(law))


def run_mtest(text, library, behaviour, interface="generic"):
    """Rows of time, six strains, six stresses, the state and two energies."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "path.mtest").write_text(text)
        options = [f"--@interface@={interface}", f"--@library@='{library}'"]
        command = [MTEST, *options, f"--@behaviour@='{behaviour}'", "path.mtest"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert run.returncode == 0, (run.stdout + run.stderr)[-1500:]
        return np.loadtxt(Path(folder, "path.res"))


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_reference():
    lines = []
    for path in MTEST_FILES:
        law = path.parent.name
        rows = run_mtest(path.read_text(), mfront_library(law), law)
        entry = {"mfront": digest(built_in.source(law)), "mtest": digest(path)}
        entry["rows"] = [[float(f"{value:.14g}") for value in row] for row in rows]
        lines.append(f"{json.dumps(label(path))}: {json.dumps(entry, separators=(',', ':'))}")
    REFERENCE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    built_in.mirror_list().write_text("".join(f"{built_in.digest(law)} {law}\n" for law in LAWS))


if __name__ == "__main__":
    write_reference()
