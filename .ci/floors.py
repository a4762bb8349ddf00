"""Print each dependency and extra at the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"] | {"dev": []}
for group in [project["dependencies"], *extras.values()]:
    for requirement in group:
        print(requirement.replace(">=", "=="))
