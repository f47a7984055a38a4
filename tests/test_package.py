"""The public names, and the layers."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import arandom as ar

ROOT = Path(__file__).parents[1]
LAYERS = ["arandom", "protocols", "analysis", "evidence", "streams", "adapters"]


def test_every_listed_name_exists():
    assert {"Pool", "protocols"} < set(ar.__all__) < set(dir(ar))
    assert all(getattr(ar, name) for name in ar.__all__)


def test_the_library_loads_no_optional_or_command_line_dependency():
    script = (
        "import sys; from arandom import *; from arandom import adapters; "
        "print({'click', 'tqdm', 'matplotlib', 'serial', 'trio'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_those_before_it(layer):
    folder = ROOT / "arandom"
    files = list(
        folder.glob("_[a-z]*.py") if layer == "arandom" else (folder / layer).rglob("*.py")
    )
    forbidden = {*LAYERS[LAYERS.index(layer) + 1 :], *["anyio"] * (layer != "streams")}
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
                assert not forbidden & {part for name in names for part in name.split(".")}, path
