"""Print the lowest version of each dependency that pyproject.toml allows, as pip's requirements."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
optional = [each for name in ("cluster", "excel", "grib", "zarr") for each in extras[name]]
for requirement in (*project["dependencies"], *optional):
    name, lowest = requirement.split(">=")
    print(f"{name}=={lowest}")
