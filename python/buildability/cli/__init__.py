"""The command line. Each command imports what it needs when it runs, so help is quick."""

import os
import signal
import sys
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from buildability import machine
from buildability.cli import files, materials, prints, studies
from buildability.cli.common import KeyAwareCommand
from buildability.errors import AnalysisError, InputError
from buildability.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    prints.run,
    prints.inspect,
    prints.report,
    materials.calibrate,
    studies.plan,
    studies.limit,
    studies.sweep,
    studies.scatter,
    materials.point,
    materials.export,
    files.example,
    files.library,
):
    app.command(cls=KeyAwareCommand)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(VERSION)
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Will this concrete print stand, at which layer does it fail, and what should change?

    Exit status: 0 for a finished analysis, whatever its outcome; 2 for bad input; 3 under
    --require-standing if the print fails; 1 for anything else.
    """


def main() -> None:
    machine.tune_process()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app()
    except InputError as error:
        # Every rank reads the same input, so every rank ends here.
        if machine.mpi_rank() == 0:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except AnalysisError as error:
        _abort(f"error: {error}")
    except MemoryError:
        _abort("error: out of memory; take a coarser mesh or fewer layers")
    except Exception:
        _abort(traceback.format_exc())


def _abort(message: str) -> NoReturn:
    """Ends all ranks: the others may be waiting for this one."""
    print(message, file=sys.stderr, flush=True)
    # Under PMIx, it may be the start of MPI that has failed.
    may_abort = "mpi4py.MPI" in sys.modules or "PMIX_RANK" not in os.environ
    with suppress(ImportError):
        if may_abort and machine.mpi_size() > 1:
            import_module("mpi4py.MPI").COMM_WORLD.Abort(1)
    sys.exit(1)
