"""Prints the lowest version that pyproject.toml allows of each dependency, and of the extras named."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
extras = [requirement for name in sys.argv[1:] for requirement in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    if not (bound := re.fullmatch(r"([^<>=;]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
        sys.exit(f"Write {requirement} as NAME>=VERSION, so that its lower bound can be tested.")
    print(f"{bound[1]}=={bound[2]}")
