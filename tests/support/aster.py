"""Runs a study in the real Code_Aster."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from support.tfel import needing

RUN_ASTER = shutil.which(os.environ.get("BUILDABILITY_RUN_ASTER", "run_aster"))
needs_aster = needing(RUN_ASTER, "Code_Aster's run_aster is not installed")


def environment():
    return os.environ | {"PATH": f"{Path(RUN_ASTER).parent}:{os.environ['PATH']}"}


def run_study():
    run = subprocess.run(
        [RUN_ASTER, "study.export"], capture_output=True, text=True, env=environment()
    )
    assert run.returncode == 0, run.stdout[-3000:]
    return run.stdout


def collapse():
    """The layer that the study in this folder states, or None."""
    output, verdict = run_study(), Path("verdict.txt").read_text().strip()
    print(verdict)
    assert verdict in output.splitlines()[-80:]
    if "no collapse shows" in verdict:
        return None
    return float(re.findall(r"fails in layer \d+ \(at (\S+) layers\)", verdict)[0])
