"""Print, as pip's constraints, the oldest version that pyproject.toml allows of each package that users install."""

import re
import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("test", "lint", "benchmark")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [lines for name, lines in project["optional-dependencies"].items() if name not in FOR_DEVELOPERS]
for line in sum(extras, project["dependencies"]):
    if match := re.match(r"([\w-]+)>=([\d.]+)", line):
        print(f"{match[1]}=={match[2]}")
