"""Prints each dependency at the lowest version that pyproject.toml admits, as a requirements file."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    pinned, count = re.subn(r"^([\w.-]+)[>~]=", r"\1==", requirement)
    assert count, f"{requirement} has no lowest version"
    print(pinned)
