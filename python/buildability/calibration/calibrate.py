"""The public call: whatever the lab has, to a mix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from buildability.calibration.block import KEYS, Options
from buildability.calibration.from_curves import from_curves
from buildability.calibration.specimens import Hints, LabData, read_lab_file
from buildability.case import plausible
from buildability.case.fields import Refusal, plain_word
from buildability.errors import InputError, did_you_mean
from buildability.files import units
from buildability.results.calibration import Calibration


def calibrate(
    files: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    law: str = "mohr-coulomb",
    method: str = "convert",
    ageing: str = "linear",
    friction_angle: str | None = None,
    density: str | None = None,
    poisson_ratio: float = 0.3,
    ages: Sequence[str] | None = None,
    diameter: str | None = None,
    height: str | None = None,
    area: str | None = None,
    columns: Sequence[str] | None = None,
    column_units: Mapping[str, str] | None = None,
) -> Calibration:
    """Fits a law to compression tests at several ages. Quantities are text with a unit.

    `method` "convert" follows the paper; "direct" fits the smoothed Mohr-Coulomb law itself.
    `ageing` is "linear", "exponential" or "table". The arguments from `ages` on (one age for
    each file) are for files that do not say these things themselves.
    """
    law = _choice("--law", law, list(KEYS))
    method = _choice("--method", method, ["convert", "direct"])
    ageing = _choice("--ageing", ageing, ["linear", "exponential", "table"])
    sizes = {
        "diameter": (diameter, units.LENGTH),
        "height": (height, units.LENGTH),
        "area": (area, units.AREA),
    }
    constants = {name: units.option(*size, f"--{name}") for name, size in sizes.items() if size[0]}
    if density is not None:
        _check_density(density)
    data = _read(files, ages, Hints(columns, column_units or {}, constants))

    options = Options(law, method, ageing, friction_angle, density, poisson_ratio)
    return from_curves(data, options)


def _check_density(density: str) -> None:
    try:
        plausible.DENSITY.check("", units.option(density, units.DENSITY, "--density"), "kg/m^3")
    except Refusal as refusal:
        raise InputError(f"--density: {refusal}") from None


def _choice(option: str, value: str, choices: list[str]) -> str:
    if plain_word(value) not in choices:
        raise InputError(f'{option}: "{value}" is not known; one of: {", ".join(choices)}')
    return str(plain_word(value))


def _read(
    files: str | PathLike[str] | Sequence[str | PathLike[str]],
    ages: Sequence[str] | None,
    hints: Hints,
) -> LabData:
    paths = [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))
    if ages and len(ages) != len(paths):
        raise InputError(f"--age: give one for each of the {len(paths)} files, in their order")
    data = LabData()
    for index, path in enumerate(paths):
        age = {"age": units.option(ages[index], units.TIME, "--age")} if ages else {}
        with np.errstate(all="ignore"):
            read_lab_file(path, replace(hints, constants={**hints.constants, **age}), data)
    for key in hints.units.keys() - data.used_units:
        raise InputError(
            f"--unit {key}: no column of {', '.join(map(str, paths))} has that name"
            f"{did_you_mean(key, dict.fromkeys(data.headings))}"
        )
    if all(specimen.confinement for specimen in data.specimens):
        raise InputError(f"{', '.join(map(str, paths))}: found no unconfined compression test")
    return data
