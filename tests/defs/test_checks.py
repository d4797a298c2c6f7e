from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest

from opf_assets.defs.partitions import day_key
from opf_assets.store.file.database import Database, Unavailable
from opf_assets.workflows.pipeline.backlog import read_backlog
from opf_assets.workflows.pipeline.checks import lateness
from tests.defs.site import MONDAY, ONE_HOUR, failed_checks

DAY = day_key("case9", MONDAY)
AT_ONCE = "[pipeline]\nsettle_seconds = 0\n"


def read(site, forecast=ONE_HOUR, settings=""):
    site.configure(AT_ONCE + settings)
    site.drop(forecast)
    return site.run("read_inputs", "case9")


DAMAGE = {
    "multipliers SET value = value * 0.5": {"certificate_holds"},
    "unit_outputs SET p_mw = p_mw + 1": {"primal_point_feasible"},
    "results SET lower_bound = 6000": {"certificate_holds", "lower_below_upper"},
    "results SET upper_bound = upper_bound + 1": {"primal_point_feasible"},
}


def test_altered_rows_fail_their_checks(site):
    read(site)
    sound = site.run("bound_day", DAY)
    assert (len(sound.get_asset_check_evaluations()), failed_checks(sound)) == (4, {})
    intact = site.home.warehouse_path.read_bytes()
    for damage, failing in DAMAGE.items():
        site.home.warehouse_path.write_bytes(intact)
        with site.home.database.write() as db:
            db.run(f"UPDATE history.{damage}")
        damaged = site.run("bound_day", DAY)
        assert (set(failed_checks(damaged)), damaged.success) == (failing, False), damage


def test_one_asset_can_be_materialized_with_its_checks_alone(site):
    read(site)
    result = site.run("bound_day", DAY, asset_selection=[dg.AssetKey("gaps")])
    assert [event.asset_key.path for event in result.get_asset_materialization_events()] == [["gaps"]]
    assert {one.check_name for one in result.get_asset_check_evaluations()} == {
        "lower_below_upper",
        "gap_within_limit",
    }


def test_a_wide_gap_and_a_proof_of_infeasibility_only_warn(site, opf):
    site.configure('[pipeline]\nmax_gap_percent = 0\n[forecasts]\ntime_zone = "America/Chicago"')
    site.drop(ONE_HOUR + "2026-03-02T23:00Z,3\n2026-03-03T00:00Z,3.1\n")  # 945 MW, against 820 MW of units
    output = opf("refresh")
    assert output.status == 0
    assert "2 proved infeasible" in output.out
    assert output.err.count("no dispatch exists") == 1
    assert "for 2 periods (2026-03-02 17:00 to 18:00 CST): up to " in output.err
    assert "MW of demand cannot be served" in output.err
    assert "above 0 %" in output.err


def test_the_checks_of_the_inputs_fail(site):
    assert failed_checks(read(site)) == {}
    assert set(failed_checks(read(site, settings="max_age_hours = 0"))) == {"fresh"}
    assert set(failed_checks(read(site, "bus,pd_mw\n1,much\n"))) == {"forecasts_readable"}
    silence, waiting = lateness(read_backlog(site.home, "case9"), 26, datetime.now(UTC) + timedelta(hours=27))
    assert silence.startswith("no forecast has arrived")
    assert waiting.endswith("26 hours: 1")


@pytest.mark.parametrize(("faults", "succeeds"), [(2, True), (3, False)])
def test_a_passing_fault_is_retried(site, monkeypatch, faults, succeeds):
    write, left = Database.write, iter(range(faults))

    def held(self, *patience):
        if next(left, None) is not None:
            raise Unavailable("another program holds the warehouse")
        return write(self, *patience)

    monkeypatch.setattr(Database, "write", held)
    result = read(site, settings="retries = 2\nretry_seconds = 0")
    assert result.success == succeeds
    assert sum(event.is_step_up_for_retry for event in result.all_events) == 2
