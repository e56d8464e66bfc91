"""The commands for a material: test it, take it to another code, or fit it to data."""

from typing import Annotated

import typer

from buildability import units
from buildability.cli.common import (
    CaseFile,
    Out,
    Settings,
    answer,
    output_folder,
    quantity,
    read_case,
)
from buildability.errors import InputError


def point(
    path: CaseFile,
    age: Annotated[
        list[str] | None,
        typer.Option(help='An age to test at, such as "30 min". Repeat it for more.'),
    ] = None,
    confinement: Annotated[str, typer.Option(help="The triaxial cell's pressure.")] = "5 kPa",
    strain: Annotated[float, typer.Option(help="The strain at which each test ends.")] = 0.25,
    settings: Settings = None,
    out: Out = None,
) -> None:
    """Run uniaxial, triaxial and shear tests on the case's material."""
    case = read_case(path, settings)
    ages = [quantity(text, units.TIME, "--age") for text in age or ["0 s"]]
    pressure = quantity(confinement, units.STRESS, "--confinement")
    if not 0 < strain <= 1:
        raise InputError("--strain: must be greater than 0 and at most 1")

    from buildability.folder import OutputFolder, csv_text, write_text
    from buildability.results.charts import draw
    from buildability.studies.element_tests import COLUMNS, run_element_tests

    folder = OutputFolder(output_folder(out, path, "point"))
    folder.claim(["point.csv", "point.png"])
    tests = run_element_tests(case, ages, pressure, strain)
    with folder.writing() as staging:
        write_text(staging / "point.csv", csv_text(COLUMNS, tests.rows()))
        draw(tests.charts()).savefig(staging / "point.png", dpi=130)
    lines = [
        f"At {seconds:g} s: "
        + ", ".join(f"{test} {stress[-1, column]:.6g} Pa" for test, stress in tests.stress.items())
        for column, seconds in enumerate(ages)
    ]
    heading = f"Stress at a strain of {strain:g}, on the {tests.backend} backend:"
    answer(False, {}, "\n".join([heading, *lines]), folder.path)


def export(
    path: CaseFile,
    to: Annotated[
        str, typer.Option(metavar="HOST", help="abaqus, calculix, code-aster or opengeosys.")
    ],
    settings: Settings = None,
    out: Out = None,
) -> None:
    """Write the case as another code's input deck, or as its material block."""
    case = read_case(path, settings)

    from buildability.export.constants import UNITS
    from buildability.export.hosts import export_case

    folder = output_folder(out, path, to.lower())
    files, advice, warnings = export_case(case, to, folder)
    answer(False, {"warnings": warnings}, f"{', '.join(files)}\n{UNITS}\n{advice}", folder)
