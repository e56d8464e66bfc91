"""Will this concrete print stand, at which layer does it fail, and what should change?

>>> result = simulate(load_case("wall.toml"))  # doctest: +SKIP
>>> result.critical_layer  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING

from buildability.errors import AnalysisError, InputError
from buildability.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from buildability.case.load import Case, load_case
    from buildability.results.result import Result
    from buildability.results.storage import load_result
    from buildability.run import simulate

__all__ = [
    "AnalysisError",
    "Case",
    "InputError",
    "Result",
    "load_case",
    "load_result",
    "simulate",
]

# Each is imported on first use, so that the command line starts quickly.
_HOMES = {
    "Case": "case.load",
    "load_case": "case.load",
    "Result": "results.result",
    "load_result": "results.storage",
    "simulate": "run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
