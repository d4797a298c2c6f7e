"""What a user waits for: start-up and a day in the pipeline beside the last release, and a long history.

python -m benchmarks.waiting [start] [peak] [ordinary] [history] [--fresh]

Each figure is the wall time of a whole command. That release comes from git, and uses the same libraries.
"""

import argparse
import compileall
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import duckdb

from benchmarks.recording import HERE, WORK, Row, Rows, Table, empty_home, publish
from benchmarks.running import release
from benchmarks.year_of_history import fill
from opf_assets.formats.library import locate
from opf_assets.workflows.home import Home

RELEASE = "ae61bee"
CASE, SCENARIOS = "case_ACTIVSg2000", "scenarios_ACTIVSg2000"
FIRST_HOURS = {"peak": 5353, "ordinary": 361}  # of the days with the highest hour, and the median one
PARTS = ("start", *FIRST_HOURS, "history")
NEAREST = '[bound]\nprimal_start = "nearest"\n'
OURS, TODAY = HERE.parent, date.today()


def opf(source: Path, home: Path, *arguments: str) -> float:
    command = [sys.executable, "-P", "-m", "opf_assets.cli", *arguments]
    began = time.perf_counter()
    done = subprocess.run(
        command,
        env=os.environ | {"PYTHONPATH": str(source), "OPF_HOME": str(home)},
        capture_output=True,
    )
    if done.returncode:
        print(f"exit status {done.returncode} of {arguments}: {done.stderr.decode()[-500:]}", file=sys.stderr)
    return time.perf_counter() - began


def compared(work: str, seconds: float, against: float, note: str = "") -> Row:
    figures = {
        "seconds": round(seconds, 2),
        "against": round(against, 2),
        "ratio": round(seconds / against, 3),
    }
    return {"work": work, **figures, "note": note}


def start_up(old: Path) -> Iterator[Row]:
    """Medians of five, taken in turn."""
    works = {
        "opf --help": ["--help"],
        "opf bound case9, new folder": ["bound", "case9"],
        "opf bound case9, again": ["bound", "case9"],
    }
    seconds = {(work, source): [] for work in works for source in (OURS, old)}
    for source in (OURS, old) * 5:
        home = empty_home("waiting")
        for work, arguments in works.items():
            seconds[work, source].append(opf(source, home, *arguments))
    for work in works:
        yield compared(work, *(statistics.median(seconds[work, source]) for source in (OURS, old)))


def hours_as_csv(first: int, count: int, day: date) -> str:
    """The areas' demand in those hours of the scenarios."""
    text = locate(SCENARIOS, "scenario").read_text()
    areas = re.findall(r"^\t(\d+)\t0\tCT_TAREALOAD\t(\d+)\tCT_LOAD_ALL_P\tCT_REP\t(.*);", text, re.MULTILINE)
    rows = [
        f"{day}T{hour:02}:00:00Z,{area},{mw}"
        for label, area, mw in areas
        if 0 <= (hour := int(label) - first) < count
    ]
    return "\n".join(["time,area,pd_mw", *rows, ""])


def solved_day(source: Path, first: int, hours: int, settings: str = "") -> tuple[float, str]:
    """The time of the first `opf refresh` in a folder with one day's forecast, and what came of it."""
    home = empty_home("waiting")
    (home / "opf.toml").write_text(settings)
    opf(source, home, "add", CASE)
    (home / "forecasts" / CASE / "day.csv").write_text(hours_as_csv(first, hours, TODAY))
    seconds = opf(source, home, "refresh")
    with duckdb.connect(home / "warehouse" / "opf.duckdb", read_only=True) as db:
        stored, gaps = db.execute("SELECT count(*), count(gap_percent) FROM bounds").fetchone()
    return seconds, f"{gaps} gaps in {stored} hours"


def one_day(old: Path, part: str, hours: int) -> Iterator[Row]:
    first = FIRST_HOURS[part]
    against, theirs = solved_day(old, first, hours)
    for start in ("flat", "nearest"):
        seconds, found = solved_day(OURS, first, hours, NEAREST * (start == "nearest"))
        yield compared(f"{part} day, {start}", seconds, against, f"{found}; the release, flat, has {theirs}")


def history(hours: int, days: int) -> Iterator[Row]:
    """Medians of three new hours. The year is copies of the day, with a forecast file for each."""
    home, kept = WORK / "waiting", (empty_home("waiting-year"), empty_home("waiting-day"))
    solved_day(OURS, FIRST_HOURS["peak"], hours, NEAREST)
    (home / "opf.toml").write_text("")
    shutil.copytree(home, kept[1], dirs_exist_ok=True)
    fill(Home.at(home), CASE, TODAY, days)
    home.replace(kept[0])
    seconds = {(work, one): [] for work in ("bound", "refresh") for one in kept}
    for number, one in product(range(3), kept):
        one.replace(home)  # a forecast is known by its path
        day, hour = TODAY + timedelta(number + 1), FIRST_HOURS["peak"] + 36 + number
        (alone := home / "hour.csv").write_text(hours_as_csv(hour, 1, day))
        seconds["bound", one].append(opf(OURS, home, "bound", CASE, "--loads", str(alone)))
        (home / "forecasts" / CASE / f"{day}.csv").write_text(hours_as_csv(hour + 3, 1, day))
        seconds["refresh", one].append(opf(OURS, home, "refresh"))
        home.replace(one)
    for work in ("bound", "refresh"):
        medians = (statistics.median(seconds[work, one]) for one in kept)
        yield compared(f"opf {work} of one hour after {days} days, against after one", *medians)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--hours", type=int, default=24, help="with fewer, nothing is published")
    parser.add_argument("--days", type=int, default=365, help="likewise")
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    trial = (given.hours, given.days) != (24, 365)
    rows, old = Rows("waiting-trial" if trial else "waiting", given.fresh or trial), release(RELEASE)
    for source in (OURS, old):  # as an installation does
        compileall.compile_dir(source / "opf_assets", quiet=1)
    works = {"start": start_up(old), "history": history(given.hours, given.days)}
    for part in given.parts or PARTS:
        if rows.find(part=part) is None:
            for row in list(works.get(part) or one_day(old, part, given.hours)):
                rows.add({"part": part} | row)
    shutil.rmtree(WORK / "waiting-year", ignore_errors=True)
    is_whole = {row["part"] for row in rows.all()} == set(PARTS)
    publish("waiting", "python -m benchmarks.waiting", Table.of(rows.all()), trial=trial or not is_whole)


if __name__ == "__main__":
    main()
