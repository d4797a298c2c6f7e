"""Saving each measured row as it ends, and writing the tables of docs/benchmarks.md."""

import json
import os
import platform
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
WORK = HERE / "work"

Row = dict[str, Any]


class Rows:
    """The rows of one benchmark. A run that was stopped goes on from the rows that it saved."""

    def __init__(self, name: str, fresh: bool = False) -> None:
        self.path = WORK / f"{name}.jsonl"
        WORK.mkdir(exist_ok=True)
        if fresh:
            self.path.unlink(missing_ok=True)

    def all(self) -> list[Row]:
        return [json.loads(line) for line in self.path.read_text().splitlines()] if self.path.exists() else []

    def find(self, **key: object) -> Row | None:
        return next((row for row in self.all() if key.items() <= row.items()), None)

    def add(self, row: Mapping[str, object]) -> None:
        line = json.dumps(row)
        with self.path.open("a") as file:
            file.write(line + "\n")
        print(line, flush=True)


def empty_home(name: str) -> Path:
    """A new working folder for one benchmark."""
    home = WORK / name
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True)
    return home


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{os.cpu_count()} cores of {processor}, {memory:.0f} GiB, Python {platform.python_version()}"


def publish(section: str, command: str, markdown: str) -> None:
    """Replace the text between the section's two markers in the page, or add it at the end."""
    opening, closing = f"<!-- {section} -->", f"<!-- /{section} -->"
    block = f"{opening}\n`{command}` on {hardware()}.\n\n{markdown}\n{closing}"
    page = PAGE.read_text() if PAGE.exists() else "# Benchmarks\n"
    before, found, rest = page.partition(opening)
    PAGE.write_text(before + block + rest.partition(closing)[2] if found else f"{page}\n{block}\n")
