"""A hook for MkDocs, which makes the pages of the API reference from the lists of public names.

No name is listed here. Each goes to the page for the folder that defines it, where mkdocstrings
shows its docstring, so a new public name appears without further work.

A page links to a docstring as in `[text](api.md#arandom.Pool.choice)`. In the repository that leads
to the overview, and on the site to the name's own entry.
"""

import re
from collections import defaultdict
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
PACKAGES = ("arandom", "arandom.models", "arandom.protocols", "arandom.testing", "adapters")
TITLES = {
    "models": "Models",
    "streams": "Streams",
    "operators": "Operators",
    "pool": "The pool",
    "adapters": "Adapters",
    "protocols": "Protocols",
    "analysis": "Analysis of protocols",
    "evidence": "Analysis of samples",
    "testing": "Testing your program",
    "general": "Errors and the installation",
}


def page_for(member):
    """The innermost folder around the member's definition that has a page. Errors go together."""
    if member.name.endswith("Error"):
        return "general"
    folders = member.filepath.relative_to(ROOT).parts[:-1]
    return next((folder for folder in reversed(folders) if folder in TITLES), "general")


def public_members():
    """The public functions and classes on each page. One with two names is listed once."""
    loader = griffe.GriffeLoader(search_paths=[ROOT])
    loader.load("arandom")
    loader.load("adapters")
    by_definition = {}
    for name in PACKAGES:
        package = loader.modules_collection[name]
        # The top package has no `__all__` to read. It exports whatever its stub imports.
        for member_name in package.exports or package.imports:
            if not member_name.startswith("_") and not package[member_name].is_module:
                member = package[member_name]
                by_definition.setdefault(member.canonical_path, member)
    pages = defaultdict(list)
    for member in sorted(by_definition.values(), key=lambda member: member.name):
        pages[page_for(member)].append(member)
    return pages


def on_files(files, config):
    overview = files.get_file_from_path("api.md")
    summaries = []
    pages = public_members()
    for page, title in TITLES.items():
        listings = [f"# {title}"]
        rows = [f"## {title}", "", "| Name | What it is |", "|---|---|"]
        for member in pages[page]:
            listings.append(f"::: {member.path}")
            rows.append(f"| [`{member.name}`][{member.path}] | {summary_of(member)} |")
        files.append(File.generated(config, f"api/{page}.md", content="\n\n".join(listings)))
        summaries.append("\n".join(rows))
    overview.content_string = "\n\n".join([overview.content_string, *summaries])


def on_page_markdown(markdown, **_):
    """Turn each link to a docstring into a cross-reference. A strict build checks its name."""
    return re.sub(r"\]\([./a-z]*api\.md#(\w+\.[\w.]+)\)", r"][\1]", markdown)


def summary_of(member):
    first_paragraph = member.docstring.value.split("\n\n")[0]
    return first_paragraph.replace("\n", " ")
