"""Studies with one worker and with two: throughput, agreement, and the writer's cost and memory.

    python -m benchmarks.studies [--only contingencies|hours] [--workers 1|2] [--tiny] [--fresh]

Each of the four runs is saved as it ends, and is not run again. The table is published once all four are.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import psutil

from benchmarks.recording import Row, Rows, Table, empty_home, publish
from opf_assets.cluster.connecting import open_cluster
from opf_assets.formats.contingencies import read_contingency_list
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import Settings
from opf_assets.workflows.bounding.bound import Job
from opf_assets.workflows.bounding.study import Scope, Study, open_study
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import read_case
from opf_assets.workflows.inputs.forecasts import open_forecast


@dataclass(frozen=True)
class Subject:
    case: str
    contingencies: str | None = None
    forecast: str | None = None
    hours: int = 0


FULL = {
    "contingencies": Subject("case_ACTIVSg500", contingencies="contab_ACTIVSg500"),
    "hours": Subject("case_ACTIVSg2000", forecast="scenarios_ACTIVSg2000", hours=1000),
}
TINY = {
    "contingencies": Subject("case_ACTIVSg200", contingencies="contab_ACTIVSg200"),
    "hours": Subject("case_ACTIVSg200", forecast="scenarios_ACTIVSg200", hours=20),
}


def new_study(subject: Subject, folder: str) -> Study:
    case, scope = read_case(subject.case), Scope()
    if subject.contingencies:
        scope = Scope(contingencies=read_contingency_list(subject.contingencies, case.network))
    if subject.forecast:
        forecast = open_forecast(case, subject.forecast, ForecastOptions())
        scope = Scope(forecast, last=forecast.timeline.periods[subject.hours - 1].label)
    return open_study(Job(Home.at(empty_home(folder)).database, case, Settings(primal=False)), scope)


def measure(subject: Subject, workers: int) -> Row:
    """The writer's CPU time is that of this whole process, which also holds the scheduler."""
    began = time.perf_counter()
    study = new_study(subject, f"study-{subject.case}-{workers}")
    memory, done = [], 0
    with open_cluster(workers) as cluster:
        started, cpu = time.perf_counter(), time.process_time()
        for batch in study.run(cluster):
            done += len(batch)
            memory.append((done, psutil.Process().memory_info().rss / 2**20))
        seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    whole = time.perf_counter() - began
    with study.job.database.read() as db:
        results = db.run("SELECT status, lower_bound FROM bounds ORDER BY contingency, period").fetchall()
    return {
        "instances": done,
        "seconds": seconds,
        "whole_seconds": whole,
        "writer_cpu_seconds": cpu,
        "memory_mib": memory,
        "warehouse_bytes": study.job.database.path.stat().st_size,
        "statuses": "".join(status[0] for status, _ in results),
        "bounds": [bound for _, bound in results],
    }


def measure_apart(subject: Subject, workers: int) -> Row:
    """In a new process, so that no run inherits the memory of another."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, subject, workers).result()


def memory_by_quarter(row: Row) -> str:
    """After the first commit at or beyond each quarter of the instances."""
    marks = (row["instances"] * quarter / 4 for quarter in (1, 2, 3, 4))
    return " / ".join(f"{next(mib for done, mib in row['memory_mib'] if done >= mark):.0f}" for mark in marks)


def column(one: Row, two: Row) -> dict[str, str]:
    count = one["instances"]
    pairs = [(a, b) for a, b in zip(one["bounds"], two["bounds"], strict=True) if None not in (a, b)]
    differing = sum(a != b for a, b in zip(one["statuses"], two["statuses"], strict=True))
    writer = max(row["writer_cpu_seconds"] for row in (one, two))
    return {
        "Instances": str(count),
        "Bounded / proved infeasible / failed": " / ".join(str(two["statuses"].count(s)) for s in "bif"),
        "One worker, instances a second": f"{count / one['seconds']:.2f}",
        "Two workers, instances a second": f"{count / two['seconds']:.2f}",
        "Ratio (target 1.7)": f"{one['seconds'] / two['seconds']:.2f}",
        "With reading the inputs and starting the cluster, s": (
            f"{one['whole_seconds']:.1f} and {two['whole_seconds']:.1f}"
        ),
        "Statuses that differ": str(differing),
        "Largest relative difference of bounds (target 1e-4)": (
            f"{max(abs(a - b) / abs(a) for a, b in pairs):.1e}"
        ),
        "Writer's memory at each quarter, two workers, MiB": memory_by_quarter(two),
        "CPU time of writer and scheduler per instance, ms": f"{1000 * writer / count:.1f}",
        "Workers that would keep one writer busy": f"{one['seconds'] / writer:.0f}",
        "Warehouse per instance, kB": f"{two['warehouse_bytes'] / count / 1000:.0f}",
    }


def table(rows: Rows, subjects: dict[str, Subject]) -> Table | None:
    columns = []
    for name in subjects:
        one, two = (rows.find(study=name, workers=workers) for workers in (1, 2))
        if one is None or two is None:
            return None
        columns.append(column(one, two))
    titles = [one.contingencies or f"{one.hours:,} hours of {one.forecast}" for one in subjects.values()]
    return Table(["Figure", *titles], [[name, *(one[name] for one in columns)] for name in columns[0]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=FULL)
    parser.add_argument("--workers", type=int, choices=(1, 2))
    parser.add_argument("--tiny", action="store_true", help="a small case, and nothing is published")
    parser.add_argument("--fresh", action="store_true", help="forget all saved runs")
    given = parser.parse_args()
    subjects = TINY if given.tiny else FULL
    rows = Rows("studies-tiny" if given.tiny else "studies", given.fresh)
    for name in [given.only] if given.only else subjects:
        for workers in [given.workers] if given.workers else (1, 2):
            if rows.find(study=name, workers=workers) is None:
                rows.add({"study": name, "workers": workers} | measure_apart(subjects[name], workers))
    if whole := table(rows, subjects):
        publish("studies", "python -m benchmarks.studies", whole, trial=given.tiny)


if __name__ == "__main__":
    main()
