"""Scales a case's values, and draws them from distributions."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from buildability.arrays import Floats
from buildability.case.document import value_at
from buildability.case.load import Case, as_written
from buildability.errors import InputError
from buildability.files import units

# Values that vary together in a real mix.
_GROUPS = {
    "stiffness": ("young_modulus",),
    "first_yield": ("initial_cohesion", "initial_yield_stress"),
    "strength": (
        "initial_cohesion",
        "saturated_cohesion",
        "initial_yield_stress",
        "saturated_yield_stress",
    ),
    "hardening": ("hardening_rate",),
}
_GROUPS["ageing"] = (*_GROUPS["stiffness"], *_GROUPS["strength"], *_GROUPS["hardening"])
_NOT_SCALED = ("ages", "growth", "time_constant")
# With which power of the pace of ageing each of these changes.
_PACED = {"rate": 1, "growth": 1, "ages": -1, "time_constant": -1}


def keys_of(case: Case, name: str) -> list[str]:
    """The case's keys behind a dotted key, or a group such as "stiffness"."""
    keys = [f"material.{key}" for key in _GROUPS[name]] if name in _GROUPS else [name]
    return [key for key in keys if value_at(as_written(case), key) is not None]


def scaling(case: Case, name: str, factor: float) -> dict[str, Any]:
    """The changes that multiply a value, at every age, by this factor."""
    return scalings(case, {name: factor})


def scalings(case: Case, factors: Mapping[str, float]) -> dict[str, Any]:
    """Several at once, which may share keys. "ageing" multiplies the pace at which values age."""
    changes: dict[str, Any] = {}
    for name, factor in factors.items():
        try:
            for key in keys_of(case, name):
                value = changes.get(key, value_at(as_written(case), key))
                changes[key] = (_paced if name == "ageing" else _scaled)(value, factor)
        except ValueError as error:
            raise InputError(f"{case.path}: {name} cannot be scaled: {error}") from None
    return changes


def _paced(value: Any, factor: float) -> Any:
    if not isinstance(value, dict):
        return value
    return {
        key: _scaled(part, factor ** _PACED[key]) if key in _PACED else part
        for key, part in value.items()
    }


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {
            key: part if key in _NOT_SCALED else _scaled(part, factor)
            for key, part in value.items()
        }
    if isinstance(value, list):
        return [_scaled(part, factor) for part in value]
    number, unit = units.split_quantity(str(value))
    return written(number * factor, unit)


def written(number: float, unit: str) -> str | float:
    return f"{number:.8g} {unit}" if unit else float(f"{number:.8g}")


def share_of(text: str | float, what: str) -> float:
    """A share from 0 up to 1, written as 0.175 or as "17.5%"."""
    try:
        share = units.to_si(text, units.NUMBER)
    except ValueError:
        share = -1
    if not 0 <= share < 1:
        raise InputError(f'{what}: expected a share below 100 %, such as "15%" or 0.15; got {text}')
    return share


@dataclass(frozen=True)
class Distribution:
    draw: Callable[[np.random.Generator, int], Floats]
    unit: str | None  # None where the draws are factors on the case's value

    @classmethod
    def parse(cls, name: str, text: str) -> "Distribution":
        match = re.fullmatch(
            r"\s*(normal|lognormal|uniform|loguniform)\s*\((.+)\)\s*", text, re.IGNORECASE
        )
        if not match or match[2].count(",") > 1:
            raise InputError(
                f'{name}: "{text}" is no distribution. Give normal, lognormal or uniform with a '
                'spread, as in "normal(15%)", or with two values, as in "uniform(10 s, 20 s)"'
            )
        kind, arguments, unit = match[1].lower(), match[2].split(","), None
        if len(arguments) == 1:
            spread = share_of(arguments[0], name)
            first, second = (1 - spread, 1 + spread) if "uniform" in kind else (1.0, spread)
        else:
            try:
                first, unit = units.split_quantity(arguments[0])
                second = units.to_si(arguments[1], units.dimension_of(unit)) / units.unit_factor(
                    unit, units.ANY
                )
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
            # A group has no one value, so two plain numbers are factors on it.
            unit = None if name in _GROUPS and not unit else unit
        if second < (first if "uniform" in kind else 0) or ("log" in kind and first <= 0):
            raise InputError(f'{name}: the values of "{text}" are out of order or out of range')
        if kind == "loguniform":
            ends = np.log([first, second])
            return cls(lambda generator, count: np.exp(generator.uniform(*ends, size=count)), unit)
        if kind == "lognormal":
            variance = np.log1p((second / first) ** 2)
            first, second = np.log(first) - variance / 2, np.sqrt(variance)
        return cls(lambda generator, count: getattr(generator, kind)(first, second, count), unit)
