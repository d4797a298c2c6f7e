"""Hooks by which MkDocs makes a site of docs/, whose pages are written to be read in the repository too."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import opf_assets

CHECKOUT = Path(__file__).resolve().parents[1]
REFERENCE = "reference.md"
LINK_OUT_OF_DOCS = re.compile(r"\]\(\.\./([^)]+)\)")


def readme() -> str:
    return (CHECKOUT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")


def reference() -> str:
    names = sorted(opf_assets.__all__, key=str.lower)
    return (
        "# API reference\n\nEvery name that `opf_assets` exports. "
        "[The Python API](python-api.md) shows how they are used.\n\n" + "\n".join(map(entry, names))
    )


def entry(name: str) -> str:
    """The docstring of the definition, under the exported name, which may be another."""
    exported = getattr(opf_assets, name)
    return (
        f"::: {exported.__module__}.{exported.__name__}\n"
        f"    options: {{heading: {name}, toc_label: {name}}}\n"
    )


def on_config(config):
    """The menu is the README's table of pages, so a page that the README omits fails the build."""
    rows = re.findall(r"^\| ([^|]+) \| (.*\.md\).*) \|$", readme().partition("## Documentation")[2], re.M)
    sections = [
        {topic: [{title: page} for title, page in re.findall(r"\[([^]]+)\]\(([^)]+)\)", links)]}
        for topic, links in rows
    ]
    config.nav = [{"Home": "index.md"}, *sections, {"API reference": REFERENCE}]


def on_files(files, config):
    """Adds the two generated pages, and the files outside docs/ that a page links to."""
    texts = [page.content_string for page in files.documentation_pages()]
    for path in {path for text in texts for path in LINK_OUT_OF_DOCS.findall(text)}:
        files.append(File.generated(config, path, abs_src_path=str(CHECKOUT / path)))
    files.append(File.generated(config, "index.md", content=readme()))
    files.append(File.generated(config, REFERENCE, content=reference()))


def on_page_markdown(markdown, **_):
    return LINK_OUT_OF_DOCS.sub(r"](\1)", markdown)


def on_page_content(html, **_):
    """In a table, GitHub needs a bar escaped even inside code, where MkDocs would show the backslash."""
    return re.sub(r"<code>[^<]*</code>", lambda code: code[0].replace(r"\|", "|"), html)
