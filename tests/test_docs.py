"""Every example in the README and the docs runs: python and sql blocks, and `$` lines of console blocks.

A toml block that starts with `# opf.toml` is saved as that file.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import opf_assets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|console|sql|toml(?=\n# opf.toml))\n(.*?)^```",
        page.read_text(),
        re.DOTALL | re.MULTILINE,
    )


def run_line(line, opf):
    if line.startswith("opf ") and "$(" not in line and not {"|", ">"} & set(shlex.split(line)):
        run = opf(*shlex.split(line, comments=True)[1:])
        assert run.status == 0, f"{line}\n{run.err}"
    else:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, opf, tmp_path, monkeypatch):
    monkeypatch.delenv("OPF_HOME")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            Path("opf.toml").write_text(text)
        elif language == "sql":
            if not (tmp_path / "warehouse/opf.duckdb").exists():
                run_line("opf bound case9", opf)
            assert len(opf_assets.Warehouse().sql(text).columns) > 0
        else:
            for line in re.findall(r"^\$ (.*)", text.replace("\\\n", ""), re.MULTILINE):
                run_line(line, opf)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
