"""Calls a UMAT from Fortran, with Abaqus's argument list."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from support.tfel import ROOT, needing

CALLER = ROOT / "tests" / "export" / "caller.f90"
needs_gfortran = needing(shutil.which("gfortran"), "gfortran is not installed")


def built_as_abaqus_would(*archives):
    """With the commands of the exported abaqus_v6.env. Returns the program that calls it."""
    settings = {}
    exec(Path("abaqus_v6.env").read_text(), settings)
    compiling = [word.replace("%I", ".") for word in settings["compile_cpp"]]
    subprocess.run([*compiling, "umat.cpp"], check=True)
    link = " ".join(settings["link_sl"]).replace("%U", "libuser.so").replace("%F", "umat.o")
    subprocess.run(re.sub("%[ELB]", "", link).replace("%A", " ".join(archives)).split(), check=True)
    subprocess.run(["gfortran", CALLER, "libuser.so", "-Wl,-rpath,.", "-o", "caller"], check=True)
    return "./caller"


def run(caller, header, properties, rows, rotation=None):
    turn = np.eye(3) if rotation is None else rotation
    lines = (header, turn.T.ravel(), properties, *rows)
    text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
    return subprocess.run(
        [caller], input=text, capture_output=True, text=True, env={"LD_LIBRARY_PATH": "."}
    )
