"""Every sample in the manual runs, every link leads somewhere, and every name is listed."""

import ast
import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import arandom as ar
from arandom import adapters
from captures import lines
from support import draws, sticky_bits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture(autouse=True)
def files_that_the_samples_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("capture.bin").write_bytes(sticky_bits(50_000))
    Path("rolls.txt").write_text(" ".join(map(str, draws([1] * 6, 100) + 1)))
    Path("adc.log").write_bytes(lines("{t} adc={x}", 600 + draws([1] * 30, 2000).astype(int)))
    Path("wordlist.txt").write_bytes(lines("{i}\tw{x}", range(7776)))
    Path("weights.csv").write_text("label,weight\na,5\nb,7\n")


@pytest.mark.parametrize("page", [p for p in PAGES if samples(p, "python")], ids=lambda p: p.name)
def test_python_samples(page):
    names = {}
    for sample in samples(page, "python"):
        code = compile(sample, page.name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        if coroutine := eval(code, names):
            asyncio.run(coroutine)
    assert names["ar"] is ar


@pytest.mark.parametrize(
    "command",
    [
        line[2:]
        for page in PAGES
        for sample in samples(page, "console")
        for line in sample.splitlines()
    ],
)
def test_commands(command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, shell=True, capture_output=True, env={**os.environ, "PATH": path}
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [
                heading.lower().replace("`", "").replace(" ", "-") for heading in headings
            ]


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "api.md").read_text() + (ROOT / "docs" / "protocols.md").read_text()
    names = [
        *(f"ar.{name}" for name in ar.__all__),
        *(f"adapters.{name}" for name in adapters.__all__),
    ]
    assert [name for name in [*names, *ar.protocols.__all__] if name not in text] == []
