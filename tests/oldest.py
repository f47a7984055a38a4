"""Installs the oldest release that pyproject.toml allows of each dependency of arandom's users."""

import subprocess
import sys
import tomllib
from pathlib import Path

EXTRAS = "metrics", "plot", "serial"

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"]
    for extra in EXTRAS:
        wanted += project["optional-dependencies"][extra]
    assert all(">=" in requirement for requirement in wanted)
    pins = [requirement.replace(">=", "==") for requirement in wanted]
    print("installing", *pins, flush=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *pins], check=True)
