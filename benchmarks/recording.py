"""Saving each measured row as it ends, and writing the CSV files of benchmarks/results/.

rows = Rows("mine")
for case in cases:
    if rows.find(case=case) is None:
        rows.add({"case": case, "seconds": measure(case)})
publish("mine", "python -m benchmarks.mine", Table.of(rows.all()), "A sentence that sums it up.")
"""

import csv
import json
import os
import platform
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from opf_assets.cli.output import print_table

HERE = Path(__file__).parent
RESULTS = HERE / "results"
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


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{os.cpu_count()} cores of {processor}, {memory:.0f} GiB, Python {platform.python_version()}"


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    lines: Sequence[Sequence[object]]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Table":
        header = list(dict.fromkeys(key for row in rows for key in row))
        return cls(header, [[row.get(key) for key in header] for row in rows])

    def write(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([self.header, *self.lines])


def publish(name: str, command: str, table: Table, summary: str = "", trial: bool = False) -> None:
    """Print the result. Unless it is a trial, write results/NAME.csv, and its line of results/index.csv."""
    print_table(list(table.header), table.lines)
    print(summary)
    if trial:
        return
    table.write(RESULTS / f"{name}.csv")
    with (RESULTS / "index.csv").open(encoding="utf-8", newline="") as file:
        index = {row["result"]: row for row in csv.DictReader(file)}
    index[name] = {"result": name, "command": command, "hardware": hardware(), "summary": summary}
    Table.of([index[key] for key in sorted(index)]).write(RESULTS / "index.csv")
