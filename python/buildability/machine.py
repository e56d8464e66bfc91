"""What this computer and this installation offer: cores, memory, files and a cache."""

import ctypes
import gc
import os
from contextlib import suppress
from importlib import resources
from pathlib import Path

from buildability.errors import AnalysisError


def core_count() -> int:
    return len(os.sched_getaffinity(0))


def mpi_size() -> int:
    """The number of ranks that a launcher started, known without starting MPI."""
    return int(os.environ.get("PMI_SIZE") or os.environ.get("OMPI_COMM_WORLD_SIZE") or 1)


def mpi_rank() -> int:
    return int(os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or 0)


def thread_count() -> int:
    """The threads that one run may use: OMP_NUM_THREADS, else its share of the cores."""
    requested = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(requested) if requested.isdecimal() else core_count() // mpi_size())


def memory_bytes() -> int:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return memory


def tune_process() -> None:
    """Settings for a process that is ours alone. Call it before numpy is imported."""
    # The matrices are too small for BLAS's threads, which spin and slow the others.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage.
    gc.set_threshold(100_000)
    # Each factorisation would otherwise get fresh pages from the kernel, a tenth of a run.
    with suppress(AttributeError):
        mmap_threshold, trim_threshold = -3, -1
        for option in (mmap_threshold, trim_threshold):
            ctypes.CDLL(None).mallopt(option, 1 << 28)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "buildability"


def library_path(name: str) -> Path:
    """One of the package's compiled libraries."""
    path = Path(str(resources.files("buildability") / "lib" / f"lib{name}.so"))
    if not path.is_file():
        raise AnalysisError(f"{path} is missing: install the package with pip, or run `make`")
    return path


def data_folder(name: str) -> Path:
    """`behaviours` or `cases`: the checkout's own when run from one, so that edits count."""
    checkout = Path(__file__).parents[2]
    if (checkout / "behaviours" / "native").is_dir() and (checkout / "python").is_dir():
        return checkout / name
    return Path(__file__).parent / "data" / name
