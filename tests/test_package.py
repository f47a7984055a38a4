"""The public names, and the layers."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import arandom as ar

ROOT = Path(__file__).parents[1]
LAYERS = [
    "arandom",
    "models",
    "protocols",
    "analysis",
    "evidence",
    "streams",
    "pool",
    "testing",
    "adapters",
]


def test_every_listed_name_exists():
    assert {"Pool", "protocols"} < set(ar.__all__) < set(dir(ar))
    assert all(getattr(ar, name) for name in ar.__all__)


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    inits = [*(ROOT / "arandom").rglob("__init__.py"), *(ROOT / "adapters").rglob("__init__.py")]
    folders = [".".join(init.parent.relative_to(ROOT).parts) for init in inits]
    assert set(listed) == {re.sub("^adapters", "arandom.adapters", name) for name in folders}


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
    forbidden = set(LAYERS[LAYERS.index(layer) + 1 :])
    if layer not in ("streams", "pool", "testing"):
        forbidden.add("anyio")
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
                assert not forbidden & {part for name in names for part in name.split(".")}, path


def imports_of(path):
    """The modules that a file imports anywhere in it, by their full names."""
    package = list(path.relative_to(ROOT).parts[:-1])
    package = ["arandom", *package] if package[0] == "adapters" else package
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = ".".join([*base, *filter(None, [node.module])])
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def test_no_imports_run_in_a_circle():
    files = [x for folder in ("arandom", "adapters") for x in (ROOT / folder).rglob("[!_]*.py")]
    files += [x for folder in ("arandom", "adapters") for x in (ROOT / folder).rglob("_[!_]*.py")]
    names = {x: ".".join(x.relative_to(ROOT).with_suffix("").parts) for x in files}
    graph = {re.sub("^adapters", "arandom.adapters", names[x]): set(imports_of(x)) for x in files}
    assert "arandom.streams._node" in graph["arandom.streams._stream"]
    graphlib.TopologicalSorter(graph).prepare()


def test_the_folders_of_the_adapters_import_in_one_direction():
    order = "formats.tables formats.binary formats.text formats.weights sources inspection cli"
    folders = order.split()
    for index, folder in enumerate(folders):
        later = tuple(f"arandom.adapters.{name}" for name in folders[index + 1 :])
        for path in (ROOT / "adapters" / folder.replace(".", "/")).glob("*.py"):
            assert not [name for name in imports_of(path) if name.startswith(later)], path


def test_the_command_line_uses_only_the_librarys_public_names():
    paths = list((ROOT / "adapters" / "cli").glob("*.py"))
    found = {name for path in paths for name in imports_of(path) if name.startswith("arandom")}
    public = {"arandom.adapters", *(f"arandom.adapters.{name}" for name in ar.adapters.__all__)}
    assert "arandom.adapters.inspect" in found
    assert {name for name in found - public if not name.startswith("arandom.adapters.cli")} == set()
    assert not [path for path in paths if re.search(r"\bar\._[a-z]", path.read_text())]
