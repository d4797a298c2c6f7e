"""How soon `opf bound` ends after `--time-limit` or Ctrl-C on the largest case, and its peak memory.

The time is the whole command's, from the start of Python to its exit, each in an empty warehouse. A limit
counts from the start of the solve, so the first row shows what the command takes around a solve of no length.
"""

import argparse
import math
import time

from benchmarks.recording import Row, Rows, Table, empty_home, publish
from benchmarks.running import opf_bound

CASE = "pglib_opf_case78484_epigrids"
# What stops the solve, after how many seconds, and on how many cores. On one, the sides take turns.
RUNS = (("limit", 0.001, 2), ("limit", 10, 2), ("limit", 30, 2), ("Ctrl-C", 20, 2), ("limit", 60, 1))


def measure(case: str, stop: str, after: float, cores: int) -> Row:
    flags = ["--cores", str(cores)]
    if stop == "limit":
        flags += ["--time-limit", str(after)]
    home, began = empty_home("time-limits"), time.perf_counter()
    answer, peak_bytes = opf_bound(home, case, *flags, ctrl_c_after=after if stop == "Ctrl-C" else math.inf)
    return {
        "allowed_seconds": round(1.1 * after + 1, 1),
        "command_seconds": round(time.perf_counter() - began, 1),
        **{key: round(answer[key], 1) for key in ("lower_seconds", "upper_seconds")},
        "peak_gb": round(peak_bytes / 1e9, 2),
        **{key: answer[key] for key in ("lower_bound", "upper_bound")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default=CASE)
    parser.add_argument("--first", type=int, help="stop after this many runs")
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    rows = Rows(f"time_limits_{given.case}", given.fresh)
    for stop, after, cores in RUNS[: given.first]:
        if rows.find(**(key := {"stop": stop, "after": after, "cores": cores})) is None:
            rows.add(key | measure(given.case, stop, after, cores))
    empty, *runs = rows.all()
    held = sum(row["command_seconds"] <= row["allowed_seconds"] for row in runs)
    summary = (
        f"{held} of {len(runs)} whole commands end within a tenth and a second of the limit or Ctrl-C. "
        f"With no time to solve, one takes {empty['command_seconds']} s. Memory is summed over its processes."
    )
    trial = given.case != CASE or given.first is not None
    publish("time_limits", "python -m benchmarks.time_limits", Table.of(rows.all()), summary, trial)


if __name__ == "__main__":
    main()
