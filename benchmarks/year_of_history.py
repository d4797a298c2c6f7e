"""Making a working folder that holds one solved day look as if the pipeline had run for a year."""

import hashlib
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import dagster as dg

from opf_assets.defs.instance import open_instance
from opf_assets.defs.partitions import day_key
from opf_assets.defs.staleness import DATA_VERSION_TAG, INPUTS, bounds_version, input_version
from opf_assets.store.file.session import Session
from opf_assets.store.history.forecasts import add_forecast, latest_forecasts
from opf_assets.store.history.pipeline import add_reading
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.current import record_current
from opf_assets.workflows.pipeline.folder import CaseFolder

_STEP = 100  # between the keys of one day's copy and the next
_ROWS = {
    "result_key": ("rounds", "cone_slack", "bus_states", "unit_outputs"),
    "load_key": ("loads",),
    "certificate_key": ("multipliers",),
    "affine_key": ("affine_prices",),
}


def fill(home: Home, case: str, day: date, days: int) -> None:
    """Copy the day's forecast file and all its rows to each of the days before it."""
    folder = CaseFolder.of(home, case)
    with home.database.write() as db:
        (real,) = latest_forecasts(db, case)
        text, ids = Path(real.source).read_text(), []
        for back in range(1, days):
            earlier = day - timedelta(back)
            path = Path(real.source).with_name(f"{earlier}.csv")
            path.write_text(text.replace(str(day), str(earlier)))
            copy = replace(real, source=str(path), sha256=hashlib.sha256(path.read_bytes()).hexdigest())
            add_forecast(db, copy)
            ids.append(copy.id)
        add_reading(db, case, folder.tables_id, ids, any_refused=False)
        _copy_rows(db, day, days)
    record_current(home, case)
    plan = read_backlog(home, case)
    with open_instance(home) as instance:
        for earlier in plan.days.keys() - {day}:
            versions = {asset: input_version(plan, earlier, asset) for asset in INPUTS}
            versions["gaps"] = bounds_version(plan, earlier)
            for asset, version in versions.items():
                instance.report_runless_asset_event(
                    dg.AssetMaterialization(
                        asset, partition=day_key(case, earlier), tags={DATA_VERSION_TAG: version}
                    )
                )


def _copy_rows(db: Session, day: date, days: int) -> None:
    def moved(*keys: str) -> str:
        return ", ".join(f"{key} + {_STEP} * n AS {key}" for key in keys)

    def renamed(*ids: str) -> str:
        return ", ".join(f"md5({name} || n) AS {name}" for name in ids)

    when = (
        f"replace(period, '{day}', (DATE '{day}' - n::INTEGER)::VARCHAR) AS period, "
        "period_time - to_days(n::INTEGER) AS period_time"
    )
    forecast_id = "(SELECT forecast_id FROM history.forecasts WHERE forecast_key = n + 1) AS forecast_id"
    changes = {table: moved(key) for key, tables in _ROWS.items() for table in tables} | {
        "load_vectors": f"{moved('load_key')}, {renamed('load_id')}",
        "certificates": f"{moved('certificate_key')}, {renamed('certificate_id')}",
        "affine_bounds": f"{moved('affine_key')}, {renamed('certificate_id')}",
        "periods": f"{moved('load_key')}, {when}, {forecast_id}",
        "results": f"{moved('result_key', 'load_key', 'affine_key')}, {when}, n + 1 AS forecast_key, "
        + renamed("bound_id", "certificate_id"),
        # Cuts that came and went before the present ones.
        "element_cuts": "cut_key + n * $cuts AS cut_key, xor(cut_id, n) AS cut_id",
        "cut_changes": f"cut_set_id - {_STEP} * n AS cut_set_id, xor(cut_id, n) AS cut_id",
    }
    cuts = db.next_key("element_cuts", "cut_key")
    for table, change in changes.items():
        db.run(f"CREATE OR REPLACE TEMPORARY TABLE one_day AS FROM history.{table}")
        many = db.value("SELECT count(*) FROM one_day") > 2000
        # A statement for each day keeps the rows in order of key, with no sort.
        for first, last in [(n, n + 1) for n in range(1, days)] if many else [(1, days)]:
            db.run(
                f"INSERT INTO history.{table} SELECT one_day.* REPLACE ({change}) "
                f"FROM one_day, range({first}, {last}) t(n) {'' if many else 'ORDER BY n, one_day.rowid'}",
                cuts=cuts,
            )
