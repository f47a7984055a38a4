"""A hook for MkDocs, which adds each command's own `--help` to the page `help.md`."""

from click.testing import CliRunner

from arandom.adapters.cli._main import cli

COLUMNS = 88  # The theme shows this many without a scroll bar.


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "help.md":
        return markdown
    sections = [markdown]
    for name in cli.list_commands(None):
        shown = CliRunner().invoke(
            cli,
            [name, "--help"],
            prog_name="arandom",
            terminal_width=COLUMNS,
            catch_exceptions=False,
        )
        sections.append(f"## {name}\n\n```text\n{shown.output}```")
    return "\n\n".join(sections)
