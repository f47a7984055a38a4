"""A hook for MkDocs, which brings the README, its neighbours and the examples into the site.

MkDocs sees only `docs/`. In the repository those files lie one folder higher, and the pages' links
are written for that. On the site they lie beside the other pages, so the links are adjusted here.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
LANGUAGES = {".py": "python", ".service": "ini", ".socket": "ini", ".rules": "text"}


def examples():
    return sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in LANGUAGES)


def page_of_examples():
    parts = ["# Example programs"]
    for path in examples():
        parts.append(f"## {path.name} {{#{path.name}}}")
        parts.append(f"[Download]({path.name}){{download={path.name}}}")
        parts.append(f"```{LANGUAGES[path.suffix]}\n{path.read_text('utf-8')}```")
    return "\n\n".join(parts)


def on_files(files, config):
    for path in ROOT.glob("*.md"):
        name = "index.md" if path.name == "README.md" else path.name
        text = path.read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))
    for path in examples():
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    files.append(File.generated(config, "examples/index.md", content=page_of_examples()))


def on_page_markdown(markdown, page, config, files):
    """Adjust a page's links to the files that `on_files` has brought in."""
    depth = page.file.src_uri.count("/")
    to_top = depth * "../"
    # A link that leaves `docs/` now has one folder less to climb.
    markdown = markdown.replace(f"]({to_top}../", f"]({to_top}")
    markdown = markdown.replace(f"]({to_top}README.md", f"]({to_top}index.md")
    # A link to an example leads to its listing, which a browser can show.
    link_to_example = r"\]\(((?:\.\./)*)examples/?([\w.]*)\)"
    return re.sub(link_to_example, r"](\1examples/index.md#\2)", markdown)
