"""Checks that the installed arandom has every compiled kernel, and that its command line runs.

A kernel that fails to compile is left out with only a warning, so this is run on each wheel,
and before the tests in CI.
"""

import importlib
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    sources = sorted((ROOT / "arandom").rglob("*.pyx"))
    assert sources
    for source in sources:
        importlib.import_module(".".join(source.relative_to(ROOT).with_suffix("").parts))
    command = [sys.executable, "-m", "arandom", "convert", "--to", "d6", "-n", "20"]
    assert len(subprocess.check_output(command).split()) == 20
    print(f"all {len(sources)} kernels load")
