from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from opf_assets.grid import Instance, Loads, Outage
from opf_assets.settings import Settings
from opf_assets.store.commit import commit
from opf_assets.store.history import cache
from opf_assets.store.history.cache import CaseCache, Place
from opf_assets.store.history.forecasts import add_forecast, add_periods
from opf_assets.store.history.sketches import sketch
from opf_assets.store.records import ForecastPeriod, ForecastVersion
from opf_assets.store.warm import read_start
from tests.store import samples

REPLAY = Settings(method="replay")


def test_the_nearest_restart_and_dispatch_are_chosen(database):
    entries = [samples.entry(n, scale=scale) for n, scale in enumerate([0.8, 0.9, 1.0])]
    commit(database, [*entries, samples.entry(3, scale=0.91, outage=Outage((1,)))])
    start = read_start(database, samples.instance(scale=0.91), Settings(primal_start="nearest"))
    assert start.warm.restart.arrays["x"][0] == 1
    assert_array_equal(start.dispatch.p_mw, entries[1].result.upper.dispatch.p_mw)
    for branch, seed in ((1, 3), (2, 0)):
        start = read_start(database, samples.instance(scale=0.8, outage=Outage((branch,))), Settings())
        assert (start.warm.restart.arrays["x"][0], start.dispatch) == (seed, None)
    assert read_start(database, samples.instance(), Settings(cold=True)).warm is None
    assert read_start(database, samples.instance("case9"), Settings()).warm is None


def test_an_affine_bound_is_offered_only_where_it_holds(database):
    entry = samples.entry(0)
    commit(database, [entry, samples.entry(1, outage=Outage((5,)), lower={"replayable": False})])
    network = entry.instance.network
    edited = replace(network, gencost=network.gencost * [1, 1, 1, 1, 1, 0.5, 1])
    others = [samples.instance(outage=outage) for outage in (Outage((5,)), Outage((1,)), Outage((), (1,)))]
    for instance in (*others, Instance.of(edited)):
        offered = read_start(database, instance, REPLAY).warm
        assert offered.affine is None
        assert offered.nearest[1].version == network.version
    assert (
        read_start(database, Instance.of(edited), Settings()).warm.restart.network.version == network.version
    )
    same = read_start(database, samples.instance(scale=2), REPLAY).warm
    assert (same.affine.certificate_id, same.nearest) == (entry.result.lower.certificate.id, None)


@pytest.mark.parametrize("method", ["replay", "auto"])
def test_the_best_of_all_certificates_is_taken_in_python_and_in_sql(database, method):
    entries = [samples.entry(n, scale=1 + n / 100) for n in range(20)]
    tempting = replace(samples.entry(99).result.lower.affine, constant=1e9)
    excluded = [
        samples.entry(20, outage=Outage((1,)), lower={"affine": tempting}),
        samples.entry(21, lower={"affine": tempting, "replayable": False}),
    ]
    commit(database, entries + excluded)
    network, rng = entries[0].instance.network, np.random.default_rng(1)
    instances = [Instance(network, Loads(*rng.normal(20, 20, (2, 14)))) for _ in range(5)]
    forecast = ForecastVersion(network.name, network.version, "f.csv", "0", "{}", 5)
    with database.write() as db:
        add_forecast(db, forecast)
        add_periods(db, [(ForecastPeriod(forecast, n, str(n), None), one) for n, one in enumerate(instances)])
        in_sql = db.rows("SELECT * FROM replay($id)", id=forecast.id)
    for instance, row in zip(instances, in_sql, strict=True):
        best = max((entry.result.lower.affine for entry in entries), key=lambda a: a.at(instance.loads))
        offered = read_start(database, instance, Settings(method=method)).warm.affine
        assert offered.certificate_id == row["certificate_id"] == best.certificate_id
        assert (
            offered.at(instance.loads)
            == best.at(instance.loads)
            == pytest.approx(row["lower_bound"], rel=1e-13)
        )


def test_restarts_are_thinned_but_stay_spread(database, monkeypatch):
    monkeypatch.setattr(cache, "RESTARTS_KEPT", 5)
    store = CaseCache(database, "a/../case")
    for number, level in enumerate([0, 50, 100, *np.linspace(70, 71, 20)]):
        store.keep_restart(str(number), Place("v", "", [level]), {"level": np.array([level])})
    assert len(list(database.beside("cache").glob("*/restart-*"))) == 5
    for level in (0, 50, 100, 71):
        assert store.nearest_restart(Place("v", "", [level]))[1]["level"] == level


def test_sketches_estimate_the_distance_between_loads():
    base, rng = samples.instance("pglib_opf_case118_ieee"), np.random.default_rng(0)
    for _ in range(10):
        change = rng.normal(size=(2, 118))
        change -= change.mean(axis=1, keepdims=True)
        moved = Instance(base.network, Loads(base.loads.pd_mw + change[0], base.loads.qd_mvar + change[1]))
        assert 0.4 < np.linalg.norm(np.subtract(sketch(moved), sketch(base))) / np.linalg.norm(change) < 1.8
