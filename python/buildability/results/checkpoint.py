"""All that is needed to continue a run, whatever the number of ranks."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from buildability.case.load import Case, as_written
from buildability.case.materials import BuiltInLaw
from buildability.errors import InputError
from buildability.geometry.mesh import PrintMesh
from buildability.material import built_in, mfront
from buildability.mechanics.state import State
from buildability.results import archive
from buildability.results.result import Frame
from buildability.stepping.history import Step
from buildability.stepping.progress import Progress

CHECKPOINT = "checkpoint.npz"
# Format 1 had no ties and no ladder. A release that knows none must not resume without them.
FORMAT = 2
# Not every checkpoint has this.
_TAKEN_IN = "material.source with its includes"


@dataclass(frozen=True)
class Checkpoint:
    """It keeps its mesh, so it stays valid when a later version meshes differently."""

    mesh: PrintMesh
    progress: Progress  # its state covers all printed cells, in mesh order
    frames: list[Frame]
    ladder: dict[str, Any] | None = None  # which mesh this is, and what those before it gave


def fingerprint(case: Case) -> dict[str, Any]:
    """The case's values by dotted key, with each file's contents in place of its name."""

    def entries(prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from entries(f"{prefix}{key}.", value)
            else:
                yield f"{prefix}{key}", value

    values = dict(entries("", as_written(case)))
    values.pop("title", None)
    for section in ("geometry", "material"):
        model = getattr(case, section)
        for key, value in (*model, ("data_list", getattr(model, "data_list", None))):
            if isinstance(value, Path) and value.is_file():
                with value.open("rb") as stream:
                    values[f"{section}.{key}"] = hashlib.file_digest(stream, "sha256").hexdigest()
    if source := getattr(case.material, "source", None):
        values[_TAKEN_IN] = mfront.digest(source)
    # Only if edited, so that a later release's own changes to the file do not stop a resume.
    if isinstance(mix := case.material, BuiltInLaw) and built_in.is_edited(mix.behaviour):
        values[f"{mix.behaviour}.mfront"] = built_in.digest(mix.behaviour)
    return values


def write_checkpoint(path: Path, identity: dict[str, Any], checkpoint: Checkpoint) -> None:
    progress = checkpoint.progress
    header = {
        "case": identity,
        "history": [asdict(step) for step in progress.history],
        "first_yield": progress.first_yield,
        "ladder": checkpoint.ladder,
        "format": FORMAT,
    }
    arrays = archive.flatten("state", progress.state) | {"unstable_at": progress.unstable_at}
    if progress.mode is not None:
        arrays["mode"] = progress.mode
    archive.write_archive(path, header, checkpoint.mesh, checkpoint.frames, **arrays)


def read_checkpoint(path: Path, identity: dict[str, Any]) -> Checkpoint:
    with archive.open_archive(path, FORMAT) as (header, arrays):
        stored = {_TAKEN_IN: identity.get(_TAKEN_IN)} | header["case"]
        if changed := [key for key in identity | stored if identity.get(key) != stored.get(key)]:
            raise InputError(
                f"{path}: the case has changed since this checkpoint ({', '.join(changed)}). "
                "Undo that, or run without --resume to start again"
            )
        mesh = archive.read_mesh(header, arrays)
        if header["format"] == 1:
            arrays = {**arrays, **_later_state(mesh, float(arrays["state/progress"]))}
        progress = Progress(
            archive.unflatten("state", State, arrays),
            tuple(Step(**step) for step in header["history"]),
            arrays.get("mode"),
            header["first_yield"],
            float(arrays["unstable_at"]),
        )
        return Checkpoint(mesh, progress, archive.read_frames(header, arrays), header.get("ladder"))


def _later_state(mesh: PrintMesh, progress: float) -> dict[str, Any]:
    printed = mesh.first_layer < progress
    return {
        "state/tie_forces": np.zeros((0, 3)),
        "state/ages": mesh.schedule.mean_age(progress, mesh.first_layer, mesh.layer_count)[printed],
        "state/lags_until": np.array(0.0),
    }
