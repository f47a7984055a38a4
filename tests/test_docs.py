"""Every sample in the manual runs and prints what is shown, and every link leads somewhere.

A page's `python` blocks run in order, and share their names. An `output` block shows what the one
before it prints. In a `console` block, each line that begins with `$` is run, and the lines after
it show what it prints. A `...` stands for output that varies or is left out. Blocks that have
a title are left to `test_walkthroughs.py`.
"""

import asyncio
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import arandom as ar
from captures import lines
from shown import FENCED, assert_shown, blocks, exchanges, printed_by
from support import draws, sticky_bits

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
GLOSSARY = ROOT / "docs" / "glossary.md"
# These are patterns. The glossary's path depends on the folder of the page that links to it.
PATH_TO_GLOSSARY = r"[./a-z]*glossary\.md"
HEADING_OR_CODE = r"^#.*|`[^`]*`"
PICTURE_OR_OTHER_LINK = rf"!?\[[^\]]*\]\((?!{PATH_TO_GLOSSARY}#)[^)]*\)"


def samples(page, *languages):
    return [block for block in blocks(page) if block.language in languages and not block.title]


def name_of(page):
    return str(page.relative_to(ROOT))


def pages_with(language):
    return [pytest.param(page, id=name_of(page)) for page in PAGES if samples(page, language)]


@pytest.fixture(autouse=True)
def files_that_the_samples_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("capture.bin").write_bytes(sticky_bits(50_000))
    Path("second.bin").write_bytes(sticky_bits(50_000, seed=2))
    Path("rolls.txt").write_text(" ".join(map(str, draws([1] * 6, 100) + 1)))
    Path("adc.log").write_bytes(lines("{t} adc={x}", 600 + draws([1] * 30, 2000).astype(int)))
    Path("wordlist.txt").write_bytes(lines("{i}\tw{x}", range(7776)))
    Path("weights.csv").write_text("label,weight\na,5\nb,7\n")


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_samples(page):
    names = {}
    with asyncio.Runner() as runner:
        for language, _, text in samples(page, "python", "output"):
            if language == "python":
                sample = text
                printed = printed_by(sample, names, runner)
            else:
                assert_shown(text, printed, sample)
    assert names["ar"] is ar


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands(page):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, shown in exchanges(samples(page, "console")):
        done = subprocess.run(
            command,
            shell=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PATH": path},
        )
        printed = done.stdout.decode(errors="replace")
        if shown:
            assert_shown(shown, printed, command)
        assert done.returncode == 0, printed


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", FENCED.sub("", page.read_text())):
        linked = page.parent / target if target else page
        assert linked.exists()
        # A dot marks a link to a docstring, which the site's build checks.
        if anchor and not (linked.name == "api.md" and "." in anchor):
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in map(anchor_of, headings), target


def prose_of(page):
    """A page's text without its code, headings and pictures, and without links to other pages."""
    text = FENCED.sub("", page.read_text())
    text = re.sub(HEADING_OR_CODE, "", text, flags=re.M)
    text = re.sub(PICTURE_OR_OTHER_LINK, "", text)
    return " ".join(text.split())


@pytest.mark.parametrize("page", sorted(set(PAGES) - {GLOSSARY}), ids=name_of)
def test_a_term_is_linked_to_the_glossary_where_it_first_appears(page):
    prose = prose_of(page)
    unlinked = []
    for term in re.findall(r"^### (.*)", GLOSSARY.read_text(), re.M):
        first_use = re.search(rf"(?<![\w#-]){term}s?(?![\w-])", prose, re.I)
        rest_of_link = rf"[^\[\]]*\]\({PATH_TO_GLOSSARY}#{anchor_of(term)}\)"
        if first_use and not re.match(rest_of_link, prose[first_use.end() :]):
            unlinked.append(prose[max(first_use.start() - 30, 0) : first_use.end()])
    assert unlinked == []


def test_the_site_builds_with_every_public_name_and_option(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path / "site"]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    options = (tmp_path / "site" / "help.html").read_text()
    assert [flag for flag in ("--eager", "--json", "--metrics") if flag not in options] == []

    reference = "".join(page.read_text() for page in (tmp_path / "site" / "api").iterdir())
    assert "The code page of text" in reference  # This is added to a docstring at import.
    assert "declare(" not in reference
    assert 'href="#adapters.ReadingOptions"><code>ReadingOptions' in reference
    documented = set(re.findall(r'<h\d id="([\w.]+)"', reference))
    names = {f"arandom.{name}" for name in ar.__all__} - {"arandom.protocols", "arandom.testing"}
    names |= {f"arandom.testing.{name}" for name in ar.testing.__all__}
    names |= {f"adapters.{name}" for name in ar.adapters.__all__}
    names |= {f"arandom.protocols.{name}" for name in ar.protocols.__all__ if name != "Protocol"}
    for kind in ar.Pool, ar.BlockingPool, ar.Stream, ar.BlockingStream:
        # The members `extra` and `extra_attributes` are anyio's.
        methods = [name for name in dir(kind) if not name.startswith(("_", "extra"))]
        names |= {f"arandom.{kind.__name__}.{name}" for name in methods}
    assert names - documented == set()
