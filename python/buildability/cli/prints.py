"""The commands for one print."""

from typing import Annotated

import typer

from buildability.cli.common import (
    CaseFile,
    Json,
    Out,
    Settings,
    answer,
    output_folder,
    progress_bar,
    read_case,
)


def run(
    path: CaseFile,
    settings: Settings = None,
    out: Out = None,
    as_json: Json = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue from the folder's checkpoint, if it has one.")
    ] = False,
    require_standing: Annotated[
        bool, typer.Option("--require-standing", help="Exit with status 3 if the print fails.")
    ] = False,
) -> None:
    """Simulate a print until it fails or is complete."""
    case = read_case(path, settings)

    from buildability.run import simulate

    folder = output_folder(out, path, "results")
    stopped = f"Interrupted, with no verdict. What was done is in {folder}; --resume continues it."
    with progress_bar("layers", stopped) as progress:
        result = simulate(case, out=folder, resume=resume, progress=progress)
    answer(as_json, result.summary(), result, folder)
    if require_standing and not result.stands:
        raise typer.Exit(3)
