"""Writes a result to its folder."""

from os import PathLike

from buildability.folder import OutputFolder
from buildability.results import storage
from buildability.results.paraview import FRAME_FILES
from buildability.results.result import Result

RUN_FILES = storage.FILES


def save(result: Result, folder: str | PathLike[str]) -> None:
    with OutputFolder(folder).writing(replacing=FRAME_FILES) as staging:
        storage.write_result(result, staging)
