"""How long the views, a warm-start read and a commit take in a warehouse of 100,000 bounds."""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial

from benchmarks.recording import Table, empty_home, publish
from opf_assets import Warehouse, bound
from opf_assets.grid import Instance
from opf_assets.settings import Settings
from opf_assets.store.commit import commit
from opf_assets.store.warm import read_start
from opf_assets.workflows.bounding.bound import Job, solve_instance
from opf_assets.workflows.ingest import read_case

BOUNDS = 100_000
CASE = "pglib_opf_case14_ieee"
QUERIES = (
    "SELECT * FROM latest_bounds",
    "SELECT * FROM gap_history",
    f"SELECT * FROM latest_bounds WHERE case_name = '{CASE}_1'",
    f"SELECT * FROM gap_history WHERE case_name = '{CASE}_1'",
    "SELECT * FROM lineage WHERE bound_id = md5('77')",
    "SELECT * FROM prices WHERE bound_id = md5('77')",
)


def fill(warehouse: Warehouse, count: int) -> None:
    """Copies of one real result, as four cases with a year of hours each, revised again and again."""
    bound(CASE, warehouse=warehouse)
    with warehouse.database.write() as db:
        db.run(
            """
            INSERT INTO history.results
            SELECT r.* REPLACE (
                n AS result_key, md5(n::VARCHAR) AS bound_id, r.created_at + to_seconds(n) AS created_at,
                r.case_name || '_' || (n % 4) AS case_name, hour::VARCHAR AS period, hour AS period_time,
                r.lower_bound * (1 - random() / 100) AS lower_bound, random() AS lower_seconds,
                r.upper_bound * (1 + random() / 100) AS upper_bound, random() AS upper_seconds
            )
            FROM history.results r, (
                SELECT n, TIMESTAMP '2027-01-01' + to_hours(n // 4 % 8760) AS hour
                FROM range(2, $count + 1) t(n)
            )
            ORDER BY n
            """,
            count=count,
        )
        db.run(
            """
            INSERT INTO history.standings BY NAME
            SELECT result_key AS standing_key, 'bounds' AS subject, case_name, period, outage,
                bound_id AS answer_id, 'solved' AS reason, false AS by_pipeline, created_at
            FROM history.results WHERE result_key > 1 ORDER BY result_key
            """
        )


def with_a_year_of_certificates() -> Callable[[], object]:
    """A warm-start read for which replay has 8,760 certificates of 2,000 buses to choose from."""
    warehouse = Warehouse(empty_home("queries-year"))
    instance = bound("case_ACTIVSg2000", warehouse=warehouse, primal=False).instance
    with warehouse.database.write() as db:
        copies = "range(2, 8761) t(n) WHERE affine_key = 1"
        db.run(
            "INSERT INTO history.affine_bounds "
            f"SELECT a.* REPLACE (n AS affine_key) FROM history.affine_bounds a, {copies}"
        )
        db.run(
            "INSERT INTO history.affine_prices SELECT p.* REPLACE (n AS affine_key, "
            "price_p * random() AS price_p, price_q * random() AS price_q) "
            f"FROM history.affine_prices p, {copies} ORDER BY n, bus_row"
        )
    return partial(read_start, warehouse.database, instance, Settings())


def median_seconds(action: Callable[[], object]) -> str:
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - began)
    return f"{statistics.median(seconds):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bounds", type=int, default=BOUNDS)
    count = parser.parse_args().bounds
    warehouse = Warehouse(empty_home("queries"))
    fill(warehouse, count)
    rows = [(sql, len(warehouse.sql(sql)), median_seconds(partial(warehouse.sql, sql))) for sql in QUERIES]
    database, case = warehouse.database, read_case(CASE)
    entries = [solve_instance(Job(database, case)) for _ in range(5)]
    reading = partial(read_start, database, Instance.of(case.network), Settings(primal_start="nearest"))
    rows.append(("Reading a warm start", 1, median_seconds(reading)))
    rows.append(
        ("The same, with 8,760 certificates of 2,000 buses", 1, median_seconds(with_a_year_of_certificates()))
    )
    rows.append(("Committing a result", 1, median_seconds(lambda: commit(database, [entries.pop()]))))
    table = Table((f"At {count:,} bounds", "Rows", "Seconds, median of 5"), rows)
    note = "The bounds are copies of one 14-bus result. Times run from opening to a full frame."
    publish("queries", "python -m benchmarks.queries", table, note, trial=count != BOUNDS)


if __name__ == "__main__":
    main()
