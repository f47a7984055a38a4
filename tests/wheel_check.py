"""Checks that the installed arandom has every compiled kernel, and that its command line runs.

A kernel that fails to compile is left out with only a warning, so this is run on each wheel,
and before the tests in CI.
"""

import importlib
import subprocess
import sys
from pathlib import Path

from arandom._source_digest import source_digest
from arandom._threads import FREE_THREADED

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    sources = sorted((ROOT / "arandom").rglob("*.pyx"))
    assert sources
    for source in sources:
        kernel = importlib.import_module(".".join(source.relative_to(ROOT).with_suffix("").parts))
        assert source_digest(ROOT / "arandom") == kernel.SOURCE_DIGEST, f"{source} is stale"
    assert not (FREE_THREADED and sys._is_gil_enabled()), "a kernel has turned the GIL on"
    command = [sys.executable, "-m", "arandom", "convert", "--to", "d6", "-n", "20"]
    assert len(subprocess.check_output(command).split()) == 20
    print(f"all {len(sources)} kernels load")
