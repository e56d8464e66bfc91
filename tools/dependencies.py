"""Gives pyproject.toml its dependencies, so that each is listed once."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def dynamic_metadata(settings: Mapping[str, str], _: Mapping[str, Any]) -> dict[str, list[str]]:
    lines = Path(settings["requirements"]).read_text().splitlines()
    needed = [line for line in lines if line and not line.startswith("#")]
    # PyPI's dolfinx would be written over the one that is there.
    has_dolfinx = os.environ.get("BUILDABILITY_BESIDE_DOLFINX")
    return {"dependencies": needed if has_dolfinx else [settings["dolfinx"], *needed]}
