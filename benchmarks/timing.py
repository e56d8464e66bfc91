"""Times whole processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
CASES = ROOT / "cases"
BUILDABILITY = [sys.executable, "-m", "buildability"]


class Timing(NamedTuple):
    seconds: float
    gigabytes: float  # the largest process's peak
    output: str

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.output)

    @property
    def verdict(self) -> str:
        found = self.summary
        figure = found["critical_layer"] or found["load_factor"]
        nodes, safe = found["mesh"]["nodes"], found["safe_layer"]
        return f"{found['outcome']} ({figure:.2f}) on {nodes:,} nodes, safe up to layer {safe}"


def timed(
    command: Sequence[object],
    folder: Path,
    variables: Mapping[str, str] | None = None,
    status: int = 0,
) -> Timing:
    environment = {**os.environ, **(variables or {})}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), cwd=folder, env=environment, stdout=output, stderr=errors
        )
        _, ending, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if os.waitstatus_to_exitcode(ending) != status:
            raise RuntimeError(f"{command} failed:\n{errors.read()}")
        return Timing(seconds, usage.ru_maxrss / 1e6, output.read())


def run(
    case: Path,
    folder: Path,
    *settings: str,
    ranks: int = 1,
    threads: int | None = None,
    has_margin: bool = False,
) -> Timing:
    """On the native backend, unless the settings say otherwise. By default, one solve."""
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks > 1 else []
    changes = [
        word for setting in ("solver.backend=native", *settings) for word in ("--set", setting)
    ]
    changes += [] if has_margin else ["--margin", "0"]
    variables = {"OMP_NUM_THREADS": str(threads)} if threads else {}
    return timed([*launcher, *BUILDABILITY, "run", case, "--json", *changes], folder, variables)


def median(timings: Sequence[Timing]) -> Timing:
    return sorted(timings)[len(timings) // 2]
