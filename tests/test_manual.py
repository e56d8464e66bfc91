"""Runs the manual's `console` and `python` blocks, and writes its titled `toml` blocks."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import buildability
import pytest
from support.cases import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r'^```(console|python|toml title="(.+?)")\n(.*?)^```', re.DOTALL | re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [p for p in PAGES if _BLOCK.search(p.read_text())], ids=name)
def test_the_examples_run(page):
    for kind, file, body in _BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(body)
        elif kind == "python":
            subprocess.run([sys.executable, "-c", body], check=True)
        else:
            for line in body.splitlines():
                prompt, program, *arguments = shlex.split(line)
                assert (prompt, program) == ("$", "buildability")
                # In full, each of these searches takes as long as fifty tests.
                is_long = page.name == "README.md" and arguments[0] in ("limit", "plan")
                assert cli(*arguments, *["--set", "printing.layers=3"] * is_long).stdout


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_public_names_are_those_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for public in buildability.__all__:
        assert getattr(buildability, public).__doc__ and f"`{public}" in manual
