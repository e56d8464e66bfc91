"""Writes fitted curves as a case file has them."""

from dataclasses import dataclass
from typing import Any

from buildability.ageing import Exponential, Linear, Table
from buildability.calibration.trends import Trend
from buildability.case.fields import Refusal
from buildability.case.load import check_material
from buildability.errors import InputError
from buildability.results.calibration import Estimate

KEYS = {
    "mohr-coulomb": ("young_modulus", "initial_cohesion", "saturated_cohesion", "hardening_rate"),
    "von-mises": (
        "young_modulus",
        "initial_yield_stress",
        "saturated_yield_stress",
        "hardening_rate",
    ),
}


@dataclass(frozen=True)
class Options:
    law: str
    method: str
    ageing: str
    friction_angle: str | None
    density: str | None
    poisson_ratio: float


def material_block(trends: dict[str, Trend]) -> tuple[dict[str, Any], list[Estimate]]:
    """The entries of [material], and each of their numbers with its error."""
    block: dict[str, Any] = {}
    estimates = []
    for key, trend in trends.items():
        curve, unit = trend.curve, "" if key == "hardening_rate" else "Pa"
        if isinstance(curve, Table):
            ages = [f"{age / 60:g} min" for age in curve.ages]
            found = [
                Estimate(f"{key} at {a}", v, e, unit)
                for a, v, e in zip(ages, curve.values, trend.errors)
            ]
            block[key] = {"ages": ages, "values": list(map(_written, found))}
        else:
            assert isinstance(curve, Linear | Exponential)
            name, value, per = (
                ("rate", curve.rate, unit)
                if isinstance(curve, Linear)
                else ("growth", curve.growth, "")
            )
            found = [
                Estimate(f"{key}.initial", curve.initial, trend.errors[0], unit),
                Estimate(f"{key}.{name}", value, trend.errors[1], f"{per}/s"),
            ]
            block[key] = dict(zip(("initial", name), map(_written, found)))
        estimates += found
    return block, estimates


def _written(estimate: Estimate) -> str | float:
    value = float(f"{estimate.value:.5g}")
    return f"{value:g} {estimate.unit}" if estimate.unit else value


def check_block(material: dict[str, Any], oldest: float, ageing: str) -> None:
    try:
        check_material({"density": "2100 kg/m^3"} | material, oldest)
    except Refusal as refusal:
        fitted = refusal.key.split(".")[1] in KEYS[material["law"]] and ageing != "table"
        advice = ". Try --ageing exponential or table" if fitted else ""
        advice = ". Check the units and the specimen's size" if "unit" in str(refusal) else advice
        raise InputError(f"the result is not valid: {refusal.key}: {refusal}{advice}") from None
