from dataclasses import asdict, replace
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from opf_assets.errors import InputError
from opf_assets.grid import Outage, Terms
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.results import LowerResult
from opf_assets.result import Result
from opf_assets.settings import CutSettings, Settings
from opf_assets.store.commit import commit
from opf_assets.store.history import cases, pool
from opf_assets.store.history.results import read_result, read_summaries
from opf_assets.store.records import Case, Origin, Registration
from opf_assets.store.warm import read_start
from tests.store import samples

AWKWARD = [
    "it's",
    "$name",
    "a\0b",
    "back\\slash",
    '"; DROP TABLE history.results; --',
    "",
    "Zürich\n東京",
    "NULL",
]


def stored(database, entry):
    with database.read() as db:
        return read_result(db, entry.bound_id)


@pytest.mark.parametrize("name", [samples.SMALL, "case_RTS_GMLC"])  # the second has a DC line and bus names
def test_a_result_comes_back_bit_for_bit(database, name):
    settings = Settings(method="cuts", time_limit=2.5, cuts=CutSettings(max_age=3))
    entry = samples.entry(1, name, 1.1, Outage((3, 1), (2,)), origin=Origin(dagster_run_id="run 1"))
    entry = replace(entry, settings=settings)
    (summary,) = commit(database, [entry])
    back, lower, upper = stored(database, entry), entry.result.lower, entry.result.upper

    assert back.instance.id == entry.instance.id
    assert back.instance.network.version == back.case_version
    assert back.instance.loads.id == back.load_id
    assert back.settings == settings
    assert back.result.lower.certificate.id == back.certificate_id == lower.certificate.id
    assert_array_equal(back.result.lower.certificate.cliques.ids, lower.certificate.cliques.ids)
    assert_array_equal(np.sort(pool.cut_ids(back.cuts)), np.sort(pool.cut_ids(lower.cuts)))
    assert_array_equal(back.cut_ids, np.sort(pool.cut_ids(lower.cuts)))
    assert (
        back.result.lower.affine.at(back.instance.loads) == back.result.lower.lower_bound == lower.lower_bound
    )
    assert back.result.lower.rounds == lower.rounds
    assert_array_equal(back.result.lower.cone_slack, lower.cone_slack)
    np.testing.assert_equal(asdict(back.result.upper), asdict(upper))
    with database.read() as db:
        assert read_summaries(db, [entry.bound_id]) == {entry.bound_id: summary}
        assert db.value("SELECT dagster_run_id FROM lineage") == "run 1"


def test_failures_and_rays_have_no_bound_but_are_kept(database):
    ray = Certificate("ray", {"bus.p": np.ones(14)})
    lowers = [
        LowerResult("failed", "conic", "cold", 0.1, message="no luck"),
        LowerResult("infeasible", "conic", "cold", 0.1, certificate=ray),
    ]
    upper = UpperResult("not requested", 0.0)
    entries = [replace(samples.entry(n), result=Result(lower, upper)) for n, lower in enumerate(lowers)]
    commit(database, entries)
    failed, infeasible = (stored(database, entry).result for entry in entries)
    assert (failed.lower.message, failed.lower.certificate, failed.upper.dispatch) == ("no luck", None, None)
    assert (infeasible.lower.certificate.id, infeasible.lower.lower_bound) == (ray.id, None)


def test_multipliers_that_are_zero_take_no_rows_and_come_back(database):
    arrays = {"bus.p": [0, 2.5, 0], "pair.drop": [], "branch.a": [-1e-300, 0, 0, 0], "branch.b": [0, 0]}
    ray = Certificate("ray", {name: np.array(values, dtype=float) for name, values in arrays.items()})
    lower = LowerResult("infeasible", "conic", "cold", 0.1, certificate=ray)
    entry = replace(samples.entry(0), result=Result(lower, UpperResult("not requested", 0.0)))
    commit(database, [entry])
    back = stored(database, entry).result.lower.certificate
    assert {name: values.tolist() for name, values in back.multipliers.items()} == arrays
    assert back.id == ray.id
    with database.read() as db:
        assert db.value("SELECT count(*) FROM history.multipliers") == 2


def test_a_replay_points_at_the_stored_proof_and_copies_nothing(database):
    first = samples.entry(1)
    lower = LowerResult("bounded", "replay", "warm", 0.0, 1.0, affine=first.result.lower.affine)
    replay = replace(samples.entry(2), result=Result(lower, UpperResult("not requested", 0.0)))
    summaries = commit(database, [first]) + commit(database, [replay])
    assert summaries[0].cuts_stored == summaries[1].cuts_stored
    assert stored(database, replay).result.lower.certificate.id == first.result.lower.certificate.id
    with database.read() as db:
        for table in ("affine_prices", "loads", "bus"):
            assert db.value(f"SELECT count(*) FROM history.{table}") == 14


@pytest.mark.parametrize(
    ("change", "holds"),
    [
        ("loads SET pd_mw = pd_mw + 1e-9", lambda s: s.instance.loads.id == s.load_id),
        ("branch SET br_x = br_x * 1.01", lambda s: s.instance.network.version == s.case_version),
        (
            "multipliers SET value = 1 WHERE entry = 3",
            lambda s: s.result.lower.certificate.id == s.certificate_id,
        ),
        ("clique_cuts SET weight_imag = 1", lambda s: s.result.lower.certificate.id == s.certificate_id),
        (
            "element_cuts SET a = a + 1 WHERE cut_key = 1",
            lambda s: set(pool.cut_ids(s.cuts)) == set(s.cut_ids),
        ),
    ],
)
def test_an_altered_row_changes_an_id(database, change, holds):
    entry = samples.entry(1)
    commit(database, [entry])
    assert holds(stored(database, entry))
    with database.write() as db:
        db.run(f"UPDATE history.{change}")
    assert not holds(stored(database, entry))


def test_text_stays_text(database):
    names = (*AWKWARD, "[a, b]", "'quoted'", " padded ", "null", "{}", "x")
    network = replace(samples.case(samples.SMALL).network, name=AWKWARD[4], bus_names=names)
    with database.write() as db:
        cases.register_case(db, Case(network, "/it's/$here.m", "0"))
        assert [db.value("SELECT $text", text=text) for text in AWKWARD] == AWKWARD
        assert cases.registered_cases(db) == {network.name: Registration("/it's/$here.m")}
        assert cases.read_network(db, network.name, network.version).bus_names == names


def test_values_reach_sql_exactly(database):
    bits = np.random.default_rng(0).integers(0, 2**63, 200).view(np.float64)
    values = [*bits[np.isfinite(bits)].tolist(), -0.1, 5e-324, float("-inf")]
    moment = datetime(2027, 3, 28, 1, 30, 0, 12, tzinfo=UTC)
    with database.read() as db:
        assert db.value("SELECT $values", values=values) == values
        assert db.value("SELECT 1 -$number", number=-2) == 3
        assert db.value("SELECT $moment", moment=moment) == moment


def test_a_beginning_of_an_id_must_be_unambiguous(database):
    commit(database, [samples.entry(1, bound_id="abc1"), samples.entry(2, bound_id="abd2")])
    with database.read() as db:
        assert read_result(db, "abd").bound_id == "abd2"
        for wrong, message in (("ab", "several"), ("x", "no result"), ("", "no result")):
            with pytest.raises(InputError, match=message):
                read_result(db, wrong)


def test_a_traceback_stays_with_its_result_and_a_stored_start_comes_with_its_gap(database):
    entry = samples.entry(0, lower={"lower_bound": 90.0})
    upper = replace(entry.result.upper, upper_bound=100.0, traceback="Traceback:\n  it's here")
    commit(database, [replace(entry, result=Result(entry.result.lower, upper))])
    with database.read() as db:
        assert db.value("SELECT primal_traceback FROM bounds") == upper.traceback
        assert read_result(db, entry.bound_id).result.upper.traceback == upper.traceback
    assert read_start(database, entry.instance, Settings(primal_start="nearest")).gap_percent == 10


def test_an_instance_with_extra_terms_is_not_stored_as_the_plain_one():
    entry = samples.entry(0)
    terms = Terms(prices=np.ones(2 * len(entry.instance.network.unit_keys)))
    with pytest.raises(InputError, match="cannot be stored"):
        replace(entry, instance=entry.instance.under(terms=terms))
