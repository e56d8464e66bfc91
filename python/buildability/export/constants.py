"""A case's material as the ordered constants that every host takes."""

import unicodedata
from dataclasses import dataclass

from buildability.case.fields import Refusal
from buildability.case.load import Case
from buildability.case.materials import UserLaw

UNITS = "Units: m, kg, s and Pa. Angles are in degrees, and ageing rates are per second."


@dataclass(frozen=True)
class Constants:
    title: str  # safe on one line of a comment, in any host
    behaviour: str
    values: dict[str, float]
    state: tuple[str, ...]
    density: float
    symmetric: bool

    @classmethod
    def of(cls, case: Case) -> "Constants":
        mix = case.material
        if isinstance(mix, UserLaw):
            raise Refusal(
                "material.law",
                "only the built-in laws are exported; build your own behaviour for the host "
                "with `mfront --obuild --interface=...`",
            )
        behaviour, values = mix.as_behaviour(), {}
        keys = {key.replace("_", ""): key for key in mix.curves()}
        for name, value in behaviour.properties.items():
            if callable(value):
                raise Refusal(
                    f"material.{keys[name.lower()]}",
                    "an export cannot carry this curve: other codes get linear ageing only. "
                    "Give { initial, rate }",
                )
            values[name] = value
        state = ("HardeningVariable", "Age") if "HardeningRate" in values else ("Age",)
        return cls(
            _inert(case.title), mix.behaviour, values, state, mix.density, behaviour.symmetric
        )


def _inert(text: str) -> str:
    """Only letters, digits and spaces, so that no deck or script can read anything into it."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return " ".join("".join(c if c.isascii() and c.isalnum() else " " for c in letters).split())[
        :60
    ]


def number(value: float) -> str:
    """Within CalculiX's 20 characters."""
    return f"{value:.12g}"
