"""What a pruned hour of ACTIVSg2000 keeps in the warehouse.

python -m benchmarks.pruning [--hours FEW MORE]

The file grows in blocks of 256 KiB, so the bytes in use within its blocks are counted too.
"""

import argparse
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.recording import Row, Table, empty_home, publish
from opf_assets import Warehouse, bound_forecast

CASE, LOADS = "case_ACTIVSg2000", "scenarios_ACTIVSg2000"
HOURS = (6, 42)
FIRST_HOUR = 5200  # near the year's peak, where every hour has a dispatch


def pruned_copy(warehouse: Warehouse) -> Row:
    copy = Warehouse(empty_home("pruned"))
    warehouse.snapshot(copy.path)
    began = time.process_time()
    done = copy.prune(datetime.now(UTC))
    seconds = time.process_time() - began
    bounds = copy.bounds()
    assert copy.verify(bounds["bound_id"].iloc[len(bounds) // 2])
    row = {
        "hours": done.results,
        "gaps": int(bounds["gap_percent"].count()),
        "whole": done.bytes_before,
        "pruned": done.bytes_after,
        "in_use": bytes_in_use(copy.path),
        "archive": done.archive_bytes,
        "seconds": seconds,
    }
    shutil.rmtree(copy.home.root)
    return row


def bytes_in_use(file: Path) -> int:
    """All but the runs of 256 zero bytes, with which DuckDB pads its blocks."""
    return 256 * int(np.fromfile(file, dtype=np.uint8).reshape(-1, 256).any(axis=1).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, nargs=2, default=HOURS, help="with others, nothing is published")
    counts = tuple(parser.parse_args().hours)
    warehouse, rows, done = Warehouse(empty_home("pruning")), [], 0
    for hours in counts:
        labels = [str(FIRST_HOUR + hour) for hour in range(done, hours)]
        bound_forecast(CASE, LOADS, periods=labels, warehouse=warehouse)
        rows.append(pruned_copy(warehouse))
        done = hours
    few, more = rows
    sizes = ("whole", "pruned", "in_use", "archive")
    lines = [
        [row["hours"], row["gaps"], *(f"{row[size] / 1000:,.0f}" for size in sizes), f"{row['seconds']:.1f}"]
        for row in rows
    ]
    growth = [f"{(more[size] - few[size]) / (more['hours'] - few['hours']) / 1000:,.1f}" for size in sizes]
    header = (
        "Hours",
        "With a gap",
        "Whole, kB",
        "Pruned, kB",
        "Of that in use",
        "Archive, kB",
        "CPU to prune, s",
    )
    table = Table(header, [*lines, ["Each further hour", "", *growth, ""]])
    summary = (
        f"A pruned hour uses {growth[2]} kB of the file, down from {growth[0]}, and {growth[3]} archived."
    )
    publish("pruning", "python -m benchmarks.pruning", table, summary, trial=counts != HOURS)


if __name__ == "__main__":
    main()
