"""Changes, decommitment and relief in the store. Above all, replay stays within what a certificate covers."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from opf_assets.grid import Changes, Outage
from opf_assets.grid.columns import Branch, Gen
from opf_assets.primal.results import NOT_REQUESTED, Relief, UpperResult
from opf_assets.result import Result
from opf_assets.settings import Settings
from opf_assets.store import warm
from opf_assets.store.commit import commit
from opf_assets.store.history.cases import add_case, read_network
from opf_assets.store.history.forecasts import add_forecast, add_periods
from opf_assets.store.history.results import read_primal_point, read_result, read_summaries
from opf_assets.store.history.settings import settings_id
from opf_assets.store.records import Case, ForecastPeriod, ForecastVersion
from tests.store import samples

REPLAY = Settings(method="replay")


def changed(table="gen", cell=(0, Gen.PMAX), value=200.0, committed=()):
    network = samples.instance().network
    edited = getattr(network, table).copy()
    edited[cell] = value
    return Changes.between(network, committed, **{table: edited})


def under(changes, decommit=False, **more):
    return replace(samples.instance(**more), changes=changes, decommit=decommit)


def entry(seed, instance, constant=None):
    made = samples.entry(seed)
    lower = made.result.lower
    if constant is not None:
        lower = replace(lower, affine=replace(lower.affine, constant=constant))
    return replace(made, instance=instance, result=replace(made.result, lower=lower))


def test_an_affine_bound_covers_its_own_changes_only_in_python_and_in_sql(database):
    known = [
        Changes(),
        changed(),
        changed(committed=[2]),
        changed("branch", (3, Branch.RATE_A), 50),
        changed("gencost", (0, 5), 1.0),
    ]
    unknown = [changed(value=200.000001), changed(cell=(1, Gen.PMAX)), Changes(committed=(1,))]
    entries = [entry(n, under(changes), 1e6 * n) for n, changes in enumerate(known)]
    tempting = [under(changes, decommit=True) for changes in (known[0], known[1], unknown[0])]
    tempting.append(under(known[1], outage=Outage((), (2,))))
    commit(database, entries + [entry(10 + n, one, 1e9) for n, one in enumerate(tempting)])
    instances = [under(changes, scale=1.1) for changes in [*known, *unknown, known[0]]]
    network = instances[0].network
    forecast = ForecastVersion(network.name, network.version, "f.csv", "0", "{}", len(instances))
    periods = [ForecastPeriod(forecast, n, str(n), None) for n in range(len(instances))]
    periods[-1] = replace(periods[-1], waiting="for the wind")
    with database.write() as db:
        add_forecast(db, forecast)
        add_periods(db, zip(periods, instances, strict=True))
        in_sql = db.rows("SELECT * FROM replay($id)", id=forecast.id)
    for own, instance, row in zip(entries, instances, in_sql, strict=False):
        affine = own.result.lower.affine
        assert warm.read_start(database, instance, REPLAY).warm.affine.constant == affine.constant
        assert row["lower_bound"] == pytest.approx(affine.at(instance.loads), rel=1e-13)
    assert [row["lower_bound"] for row in in_sql[len(known) :]] == [None] * 4
    for instance in (*instances[len(known) : -1], *tempting[:3]):
        offered = warm.read_start(database, instance, REPLAY).warm
        assert (offered.affine, offered.nearest is None) == (None, False)


def test_what_is_nearest_goes_by_changes_and_decommitment_too(database):
    stored = [
        under(changed(value=value), decommit) for decommit in (False, True) for value in (100, 200, 300)
    ]
    entries = [entry(n, instance) for n, instance in enumerate(stored)]
    commit(database, entries)
    for value, decommit, seed in ((110, False, 0), (190, False, 1), (120, True, 3), (210, True, 4)):
        start = warm.read_start(
            database, under(changed(value=value), decommit), Settings(primal_start="nearest")
        )
        assert start.warm.nearest[0].id == entries[seed].result.lower.certificate.id
        assert start.warm.restart.arrays["x"][0] == seed
        assert_array_equal(start.dispatch.p_mw, entries[seed].result.upper.dispatch.p_mw)


def test_the_floor_of_a_solve_reads_the_newest_the_nearest_and_the_tightened(database, monkeypatch):
    monkeypatch.setattr(warm, "_FLOOR_PRICES", 2 * 14)
    monkeypatch.setattr(warm, "_FLOOR_NEAREST", 1)
    constants = [9e6, 1e6, 3e6, 0, 0]
    entries = [entry(n, samples.instance(scale=1 + n), constant) for n, constant in enumerate(constants)]
    tightened = replace(entries[1].result, lower=replace(entries[1].result.lower, method="tighten"))
    entries[1] = replace(entries[1], result=tightened)
    commit(database, entries)
    for scale, settings, constant in ((5, REPLAY, 9e6), (5, Settings(), 1e6), (3, Settings(), 3e6)):
        assert (
            warm.read_start(database, samples.instance(scale=scale), settings).warm.affine.constant
            == constant
        )


def test_relief_and_units_off_come_back_and_are_no_dispatch(database):
    instance = under(changed(committed=[1]), decommit=True, outage=Outage((2,), (4,)))
    made = entry(0, instance)
    point = replace(made.result.upper.dispatch, units_off=(3,))
    change_mw, change_mvar = np.zeros((2, 14))
    change_mw[[2, 8]], change_mvar[8] = (-12.5, 2.0), -1.5
    upper = UpperResult("no dispatch found", 0.1, relief=Relief(point, change_mw, change_mvar))
    lower = replace(made.result.lower, relief_floor_mva=0.0)
    (summary,) = commit(database, [replace(made, result=Result(lower, upper))])
    assert (summary.relief_mva, summary.shed_mw, summary.surplus_mw) == (16, 12.5, 2)
    assert summary.relief_where == "bus 3: 12.50 MW short; bus 9: 2.00 MW in surplus and 1.50 MVAr short"
    with database.read() as db:
        stored = read_result(db, summary.bound_id)
        assert read_summaries(db, [summary.bound_id]) == {summary.bound_id: summary}
        assert read_primal_point(db, 1).mva == 16
        assert db.column("SELECT bus FROM dispatch UNION ALL SELECT bus FROM voltages") == []
        assert db.run("SELECT bus, relief_mva, shed_mw FROM relief ORDER BY bus").fetchall() == [
            (3, 12.5, 12.5),
            (9, 3.5, 0),
        ]
        query = "SELECT pmax_mw, in_service, committed, decommitted FROM unit_limits ORDER BY generator_row"
        assert db.run(query).fetchall()[:4] == [
            (200, True, True, False),
            (59, True, False, False),
            (0, True, False, True),
            (0, False, False, False),
        ]
        assert db.column("SELECT branch_row FROM branch_limits WHERE NOT in_service") == [2]
    assert (stored.instance.id, stored.changes_id) == (instance.id, instance.changes.id)
    relief = stored.result.upper.relief
    assert (stored.result.upper.dispatch, relief.dispatch.units_off) == (None, (3,))
    assert_array_equal(relief.change_mvar, change_mvar)
    assert_array_equal(relief.dispatch.va_deg, point.va_deg)


def test_sql_and_python_agree_on_every_outcome(database):
    made = samples.entry(0)
    relief = Relief(made.result.upper.dispatch, np.ones(14), np.zeros(14))
    uppers = [
        made.result.upper,
        UpperResult(NOT_REQUESTED, 0),
        UpperResult("x", 0),
        UpperResult("x", 0, relief=relief),
    ]
    lowers = [
        replace(made.result.lower, status=one, cuts=None) for one in ("bounded", "infeasible", "failed")
    ]
    results = [Result(lower, upper) for lower in lowers for upper in uppers]
    commit(database, [replace(made, result=one, bound_id=str(n)) for n, one in enumerate(results)])
    with database.read() as db:
        assert db.column("SELECT outcome FROM bounds ORDER BY sequence") == [one.outcome for one in results]


def test_names_join_a_stored_version_and_extra_tables_come_back(database):
    plain = samples.instance().network
    named = replace(plain, gen_names=tuple("abcd'"))
    richer = replace(plain, branch_shunt=np.full((20, 4), 0.01), merged_buses=[[2, 1]])
    with database.write() as db:
        for network in (plain, named, plain, richer):
            add_case(db, Case(network))
        assert read_network(db, plain.name, plain.version).gen_names == named.gen_names
        assert read_network(db, plain.name, richer.version).version == richer.version != plain.version
        assert db.run("SELECT bus, merged_into FROM buses WHERE merged_into > 0").fetchall() == [(2, 1)]


def test_default_settings_keep_the_id_of_the_first_release():
    assert settings_id(Settings()) == "6c3bdd8017db8780a8695dfbc10c1b20"
    assert (
        len({settings_id(one) for one in (Settings(), Settings(decommit=True), Settings(relief=False))}) == 3
    )
