import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

needs_node = pytest.mark.skipif(not shutil.which("node"), reason="pyright runs on Node.js")


@pytest.mark.parametrize(
    "checker",
    [
        # `make lint` judges the library itself, whose types depend on the release of NumPy.
        ["mypy", "--strict", "--follow-imports=silent"],
        pytest.param(["pyright", "--pythonpath", sys.executable], marks=needs_node),
    ],
    ids=["mypy", "pyright"],
)
def test_labels_keep_their_types(checker):
    done = subprocess.run(
        [sys.executable, "-m", *checker, "tests/typed.py"],
        cwd=Path(__file__).parents[1],
        env={**os.environ, "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"},  # or it asks online for updates
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
