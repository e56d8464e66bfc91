"""The commands that hand out the package's own files."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from buildability import machine
from buildability.errors import InputError, did_you_mean


def example(
    name: Annotated[str | None, typer.Argument(help="The case to write out.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
) -> None:
    """List the bundled cases and mixes, or write one out with the files that it needs."""
    from buildability.case.document import published_mixes

    folder = machine.data_folder("cases")
    cases = {path.stem: tomllib.loads(path.read_text())["title"] for path in folder.glob("*.toml")}
    cases |= {path.stem: path.read_text().partition("\n")[0] for path in folder.glob("*.csv")}
    mixes = published_mixes()
    cases = dict(sorted(cases.items())) | {
        stem: f"For --mix: {tomllib.loads(path.read_text())['material']['published']}"
        for stem, path in mixes.items()
    }
    if name is None:
        for stem, title in cases.items():
            print(f"{stem:24}{title}")
        return
    name = Path(name).stem.lower()
    if name not in cases:
        raise InputError(f'there is no example "{name}"{did_you_mean(name, cases)}')
    # A case's own files share its name.
    sources = [mixes[name]] if name in mixes else folder.glob(f"{name}.*")
    files = {out / source.name: source.read_bytes() for source in sources}
    try:
        for target, data in files.items():
            if target.exists() and target.read_bytes() != data:
                raise InputError(f"{target} exists already: move it, or choose another --out")
        out.mkdir(parents=True, exist_ok=True)
        for target, data in files.items():
            target.write_bytes(data)
            print(f"Wrote {target}")
    except OSError as error:
        raise InputError(f"{out}: cannot write there: {error.strerror}") from None


def library(
    umat: Annotated[bool, typer.Option("--umat", help="The UMAT library instead.")] = False,
) -> None:
    """Print the path of the native library, which has MFront's generic interface."""
    print(machine.library_path("BUILDABILITY" if umat else "BuildabilityNative"))
