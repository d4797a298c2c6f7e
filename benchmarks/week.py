"""A week of ACTIVSg2000's hourly loads through the Dagster pipeline.

python -m benchmarks.week [--hours N]
"""

import argparse
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.recording import Row, Rows, Table, empty_home, publish
from opf_assets import Network, Warehouse
from opf_assets.defs.refresh import refresh
from opf_assets.formats.forecasts import read_forecast
from opf_assets.grid.columns import Bus
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import register_cases

CASE, LOADS, HOURS = "case_ACTIVSg2000", "scenarios_ACTIVSg2000", 168
# The week of the year's peak. In most others, demand at night is below the generators' total minimum output.
FIRST_HOUR = 31 * HOURS
START = datetime(2026, 1, 1, tzinfo=UTC)

BY_DAY = """
    SELECT
        strftime(period_time, '%Y-%m-%d') AS day, count(*) AS periods, count(gap_percent) AS gaps,
        sum(lower_seconds) AS lower, sum(upper_seconds) AS upper, max(gap_percent) AS widest_gap,
        max(cuts_stored) AS cuts, count(*) FILTER (start = 'warm') AS warm
    FROM bounds GROUP BY ALL
"""


def write_forecast(path: Path, network: Network, hours: int) -> None:
    """The library's hourly area loads, with timestamps in the place of their numbers."""
    year, areas = read_forecast(LOADS, network), network.bus[:, Bus.BUS_AREA].astype(int)
    rows = [
        (START + timedelta(hours=hour), area, totals[area])
        for hour in range(FIRST_HOUR, FIRST_HOUR + hours)
        for totals in [np.bincount(areas, year.loads(hour).pd_mw)]
        for area in np.unique(areas)
    ]
    pd.DataFrame(rows, columns=["time", "area", "pd_mw"]).to_csv(path, index=False)


def stored_bytes(home: Home) -> int:
    files = (home.database.path, home.database.beside("wal"))
    return sum(path.stat().st_size for path in files if path.exists())


def measure(hours: int) -> tuple[list[Row], Row]:
    """A row for each day, and one for the whole, which includes reading the forecast and the report."""
    home = Home.at(empty_home("week"))
    (case,) = register_cases(home, [CASE])
    write_forecast(home.forecast_folder(CASE) / "week.csv", case.network, hours)
    spent: dict[str, Row] = {}
    first_size = size = stored_bytes(home)
    began = last = time.perf_counter()
    for run in refresh(home):
        if run.error:
            raise run.error
        now, grown = time.perf_counter(), stored_bytes(home)
        spent[str(run.day or run.job)] = {"seconds": now - last, "bytes": grown - size}
        print(f"{run.day or run.job}: {now - last:.1f} s", flush=True)
        last, size = now, grown
    table = Warehouse(home.root).sql(BY_DAY).sort_values("day")
    days = [row | spent[row["day"]] for row in table.to_dict("records")]
    whole = {name: sum(day[name] for day in days) for name in ("periods", "gaps", "lower", "upper", "warm")}
    whole |= {name: max(day[name] for day in days) for name in ("widest_gap", "cuts")}
    return days, whole | {"day": "all", "seconds": last - began, "bytes": size - first_size}


def by_day(rows: list[Row]) -> Table:
    header = ("Day", "Periods", "With a gap", "Warm", "s a period", "Lower side, s", "Ipopt, s")
    return Table(
        (*header, "Outside the solvers", "kB a period", "Most active cuts", "Widest gap, %"),
        [
            (
                *(row[name] for name in ("day", "periods", "gaps", "warm")),
                *(f"{row[name] / row['periods']:.2f}" for name in ("seconds", "lower", "upper")),
                f"{1 - (row['lower'] + row['upper']) / row['seconds']:.0%}",
                f"{row['bytes'] / row['periods'] / 1000:.0f}",
                row["cuts"],
                f"{row['widest_gap']:.3f}",
            )
            for row in rows
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=HOURS, help="other than a week, nothing is published")
    hours = parser.parse_args().hours
    days, whole = measure(hours)
    saved = Rows("week", fresh=True)
    for row in (*days, whole):
        saved.add(row)
    remark = (
        f"Periods {FIRST_HOUR + 1} to {FIRST_HOUR + hours} of {LOADS}. "
        "The last row includes reading the forecast and writing the report. The time outside the solvers is "
        "that of Dagster, the commits and the asset checks; the lower side includes its warehouse reads."
    )
    publish("week", "python -m benchmarks.week", by_day([*days, whole]), remark, trial=hours != HOURS)


if __name__ == "__main__":
    main()
