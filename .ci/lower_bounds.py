"""Print each direct dependency in pyproject.toml at its lowest declared version, as requirements for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    if not (bound := re.match(r"([\w.-]+)[>=]=([\w.]+)", requirement)):
        sys.exit(f"pyproject.toml: '{requirement}' does not begin with a lower bound. Write NAME>=VERSION.")
    print(f"{bound[1]}=={bound[2]}")
