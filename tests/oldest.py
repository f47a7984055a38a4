"""Installs the oldest release that pyproject.toml allows of each dependency of arandom's users.

The tests' own tools need a newer typing_extensions, of which arandom uses only `TypeVar`. So the
oldest one is tried here, on all of arandom's public names, and is then replaced.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

EXTRAS = "metrics", "plot", "serial"
USE_EVERY_NAME = """
from arandom import *
from arandom.adapters import *
Distribution[int], Stream[str], Operator[Stream]
"""


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True)


def install(*arguments):
    python("-m", "pip", "install", "--quiet", "--no-warn-conflicts", *arguments)


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"]
    for extra in EXTRAS:
        wanted += project["optional-dependencies"][extra]
    assert all(">=" in requirement for requirement in wanted)
    pins = [requirement.replace(">=", "==") for requirement in wanted]
    print("installing", *pins, flush=True)
    # Some tests use pandas, which must suit that NumPy. A newer pyparsing warns of Matplotlib.
    install(*pins, "pandas", "pyparsing<3.3")
    python("-c", USE_EVERY_NAME)
    install("--upgrade", "typing_extensions")
