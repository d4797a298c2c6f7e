"""A working folder, as the tests of the pipeline handle it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import dagster as dg
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from opf_assets.defs.assembly import build_definitions
from opf_assets.defs.partitions import day_key
from opf_assets.defs.refresh import refresh
from opf_assets.workflows.home import Home

MONDAY, TUESDAY = date(2026, 3, 2), date(2026, 3, 3)
TWO_DAYS = "time,scale\n2026-03-02T22:00Z,1\n2026-03-02T23:00Z,0.9\n2026-03-03T00:00Z,0.8\n"
ONE_HOUR = "time,scale\n2026-03-02T22:00Z,1\n"
CASE9_OPTIMUM = 5296.69  # $/h, from MATPOWER's runopf


def today():
    return datetime.now(UTC).date()


@dataclass
class Site:
    root: Path
    instance: dg.DagsterInstance

    @property
    def home(self):
        return Home.at(self.root)

    def configure(self, text):
        (self.root / "opf.toml").write_text(text)

    def drop(self, text, name="loads.csv", case="case9"):
        path = self.home.forecast_folder(case) / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    def refresh(self):
        outcomes = list(refresh(self.home))
        assert [one.error for one in outcomes if one.error] == []
        return outcomes

    def solved(self):
        """Refresh, and give the number of solves of each day that ran."""
        return {one.day: one.facts["gaps"]["solved"] for one in self.refresh() if one.day}

    def rows(self, sql):
        with self.home.database.read() as db:
            return db.run(sql).fetchall()

    def run(self, job, partition=None, **more):
        definition = build_definitions(self.home).resolve_job_def(job)
        return definition.execute_in_process(
            instance=self.instance, partition_key=partition, raise_on_error=False, **more
        )

    def status(self, asset, day, case="case9"):
        """What the UI shows."""
        graph = build_definitions(self.home).resolve_asset_graph()
        resolver = CachingStaleStatusResolver(self.instance, graph, LoadingContextForTest(self.instance))
        return resolver.get_status(dg.AssetKey(asset), day_key(case, day)).value


class Sensor:
    def __init__(self, site, name):
        self.site, self.name, self.cursor = site, name, None

    def requests(self):
        definitions = build_definitions(self.site.home)
        with dg.build_sensor_context(
            instance_ref=self.site.instance.get_ref(),
            cursor=self.cursor,
            definitions=definitions,
            resources=definitions.resources,
        ) as context:
            tick = definitions.resolve_sensor_def(self.name).evaluate_tick(context)
        self.cursor = tick.cursor
        return tick.run_requests

    def tick(self):
        return [request.partition_key or request.job_name for request in self.requests()]


def failed_checks(result):
    return {one.check_name: one.description for one in result.get_asset_check_evaluations() if not one.passed}
