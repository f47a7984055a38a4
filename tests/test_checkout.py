"""Python started in a clone uses the clone's own code, and no kernel that was built from other."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import arandom as ar
from arandom._source_digest import source_digest

ROOT = Path(__file__).parents[1]
PROGRAM = """
import arandom as ar
print(ar.compiled(), ar.Pool(ar.stream(bytes(range(9)))).randint_nowait(1, 6))
"""


@pytest.fixture
def clone(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copyfile  # Wine lacks the system call of `copytree`'s default.
    for folder in "arandom", "adapters":
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=ignored, copy_function=copy)
    copy(ROOT / "pyproject.toml", tmp_path / "pyproject.toml")
    return tmp_path


def run_in(clone):
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.run(command, cwd=clone, capture_output=True, text=True, check=True)


@pytest.mark.skipif(not ar.compiled(), reason="there are no kernels to be stale")
@pytest.mark.parametrize(
    "source", ["pool/_core_kernel.pyx", "pool/tables.pxi", "protocols/arithmetic/words.h"]
)
def test_after_an_edit_the_kernels_are_not_used_and_it_says_so(clone, source):
    before = run_in(clone)
    is_compiled, roll = before.stdout.split()
    assert (is_compiled, before.stderr) == ("True", "")
    with (clone / "arandom" / source).open("a") as file:
        file.write("\n")
    after = run_in(clone)
    assert after.stdout.split() == ["False", roll]
    assert after.stderr.count("built from other sources") == 1


def test_the_line_ends_of_windows_make_no_kernel_stale(clone):
    source = clone / "arandom" / "pool" / "tables.pxi"
    source.write_text(source.read_text(), newline="\r\n")
    assert source_digest(clone / "arandom") == source_digest(ROOT / "arandom")
