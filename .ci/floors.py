"""Print each dependency of pyproject.toml, pinned to its lowest declared version."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
for requirement in project["project"]["dependencies"]:
    floor = re.fullmatch(r"([\w.\[\]-]+)>=([\d.]+)(,.*)?", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml: {requirement!r} declares no lowest version.")
    print(f"{floor[1]}=={floor[2]}")
