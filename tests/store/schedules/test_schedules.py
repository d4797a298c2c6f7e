import shutil
from contextlib import nullcontext
from dataclasses import asdict, fields, replace
from datetime import timedelta

import numpy as np
import pytest

from opf_assets import Bus, InputWarning, Instance, Result, Settings
from opf_assets.coupled.feasibility import State, checked
from opf_assets.coupled.results import Breach, ScheduleRating, ScheduleRelief, ScheduleResult
from opf_assets.grid import SetPoints
from opf_assets.primal.results import UpperResult
from opf_assets.relaxation.results import LowerResult
from opf_assets.store.commit import commit, commit_schedule
from opf_assets.store.file import spool
from opf_assets.store.file.database import Database
from opf_assets.store.history.lineage import read_lineage
from opf_assets.store.history.solves import needs
from opf_assets.store.prune import prune
from opf_assets.store.query import write_snapshot
from opf_assets.store.records import Case, Entry, now
from opf_assets.store.schedules.reading import read_stored_schedule, read_summary
from opf_assets.store.schedules.records import ScheduleEntry, ScheduleSummary, Sources, Timing
from opf_assets.store.schedules.starts import handover_at, read_start
from opf_assets.workflows.results.verify import verify
from opf_assets.workflows.scheduling import verify as verifying
from tests.coupled.enumeration import best_schedule
from tests.coupled.problems import random_problem
from tests.store.processes import held_open
from tests.store.schedules.support import MONDAY, entry, rows

HOUR = timedelta(hours=1)


def stored(database, **changes):
    commit_schedule(database, one := entry(**changes))
    return one


def faults(database, one):
    return [check.detail for check in verify(database, one.schedule_id).checks if not check.passed]


def test_the_views_show_the_schedule(database):
    one = stored(database)
    commit_schedule(database, one)
    first, second = one.problem.labels
    expected = {
        "periods, lower_bound::INTEGER, upper_bound, starts, day::VARCHAR FROM latest_schedules": [
            (2, 1100, 1200, 0, "2027-03-01")
        ],
        "period, hours, cost FROM schedule_periods": [(first, 1, 550), (second, 1, 650)],
        "period, file_row, running, p_mw, q_mvar, vm_pu, reserve_mw FROM schedule_units": [
            (first, 1, True, 55, 0, 1, 0),
            (first, 2, False, 0, 0, 1, 0),
            (second, 1, True, 65, 0, 1, 0),
            (second, 2, False, 0, 0, 1, 0),
        ],
        "period, name, bus, p_mw, energy_mwh FROM schedule_storage": [
            (first, "=north", 1, -5, 5),
            (second, "=north", 1, 5, 0),
        ],
        "period, bus, vm_pu, price_p FROM schedule_buses": [(first, 1, 1, 10), (second, 1, 1, 10)],
        "period, element FROM schedule_binding WHERE rule = 'ramp_up'": [(second, "generator 1")],
        "step, step_name, upper_bound FROM schedule_steps": [(1, "first", None), (2, "last", 1200)],
        "in_pool, made_by, proofs, bus, price_p FROM needs JOIN needs_by_bus USING (need_id)": [
            (True, one.schedule_id, 1, 1, 1)
        ],
        "count(*) FROM latest_bounds": [(0,)],
    }
    assert {query: rows(database, f"SELECT {query} ORDER BY ALL") for query in expected} == expected
    with database.read() as db:
        assert asdict(read_summary(db, one.schedule_id)) == asdict(ScheduleSummary.of(one))
    assert faults(database, one) == []


@pytest.mark.parametrize("seed", range(2))
def test_a_random_problem_comes_back_whole_with_each_unit_in_its_view(database, seed):
    features = {"store", "dc_line", "reserve", "availability", "switching_costs", "unequal_lengths"}
    problem = random_problem(seed, features)
    schedule = best_schedule(problem).schedule
    result = ScheduleResult("unknown", "cold", 0.0, schedule=schedule, account=checked(problem, schedule))
    sources = Sources(tuple(map(Timing, problem.labels)))
    one = ScheduleEntry(Case(problem.network), problem, sources, Settings(), result)
    commit_schedule(database, one)
    order = "ORDER BY period_number"
    with database.read() as db:
        back = read_stored_schedule(db, one.schedule_id).entry
        shown = [
            np.reshape(db.column(f"SELECT p_mw FROM {view}"), (len(problem), -1))
            for view in (
                f"schedule_units {order}, file_row",
                f"schedule_storage {order}",
                f"schedule_dc_lines {order}, kind",
            )
        ]
    assert back.problem.id == problem.id
    np.testing.assert_equal(asdict(back.result), asdict(result))
    np.testing.assert_array_equal(np.hstack(shown), [point.p_mw for point in schedule.dispatches])


def test_relief_and_a_rating_come_back_whole(database):
    solved = entry()
    schedule, given = solved.result.schedule, SetPoints([50, 0], [np.nan] * 2, [np.nan] * 2, (2,))
    change = np.zeros((2, 2, 1))
    change[1, 1, 0] = -4
    short, broken = (
        Breach("demand_mvar", 1, "bus 1", -4.0, "MVAr"),
        Breach("min_up", 0, "generator 2", 2.0, "h"),
    )
    rating = ScheduleRating(
        "repaired", "it starts too soon", (broken,), (short,), 7.0, 1, 2.0, schedule, 9.0, 20.0
    )
    result = ScheduleResult(
        "needs_relief", "warm", 1.0, relief=ScheduleRelief(4.0, (short,), schedule, change), given=rating
    )
    problem = replace(
        solved.problem, periods=tuple(replace(one, given=given) for one in solved.problem.periods)
    )
    commit_schedule(database, replace(solved, problem=problem, result=result))
    with database.read() as db:
        back = read_stored_schedule(db, solved.schedule_id).entry
    assert (back.problem.id, back.problem.periods[1].given.id) == (problem.id, given.id)
    np.testing.assert_equal(asdict(back.result), asdict(result))
    assert rows(database, "SELECT relief_where, given_moved_mw, given_violations FROM schedules") == [
        ("in period 2027-03-01T01:00:00Z, bus 1 lacks 4 MVAr", 20, 2)
    ]
    assert rows(database, "SELECT is_rule, rule FROM schedule_violations ORDER BY 1") == [
        (False, "demand_mvar"),
        (True, "min_up"),
    ]
    assert rows(database, "SELECT count(*) FROM schedule_units") == [(0,)]
    assert rows(database, "SELECT sum(p_mw) FROM schedule_given_units") == [(120,)]


def test_verify_sees_each_altered_figure(database, monkeypatch):
    one = stored(database)
    changes = [
        "schedules SET lower_bound = lower_bound + 1, gap_percent = 100 * (1199 - lower_bound) / 1200",
        "schedules SET upper_bound = 1150",
        "schedules SET end_state = replace(end_state, '65.0', '66.0')",
        "schedule_periods SET hours = 0.5",
        "schedule_periods SET period = 'other' WHERE period_index = 1",
        "schedule_periods SET total_load_mw = 1",
        "schedule_outputs SET p_mw = 54 WHERE p_mw = 55",
        "schedule_outputs SET running = true",
        "schedule_buses SET period_index = 0",
        "schedule_energies SET energy_mwh = 4",
        "schedule_stores SET bus = 2",
        "loads SET pd_mw = 51",
        "needs SET constant = 5",
        "need_prices SET price_p = 2 * price_p",
        "need_uses SET proof_place = -1",
        "document_contents SET content = 'x' WHERE document_key IN (SELECT document_key FROM history.needs)",
    ]
    with database.write() as db:  # one session for all, since opening one takes longer than a check
        monkeypatch.setattr(verifying, "reading", lambda _: nullcontext(db))
        for change in changes:
            db.run(f"UPDATE history.{change}")
            assert not verifying.verify_schedule(database, one.schedule_id), change
            db.run("ROLLBACK; BEGIN")
        assert verifying.verify_schedule(database, one.schedule_id)


def test_a_schedule_waits_in_the_spool_while_the_file_is_held(database):
    database.patience = 0.0
    with held_open(database.path), pytest.warns(InputWarning, match="results wait in"):
        one = stored(database)
    assert len(spool.waiting(database)) == 1
    database.patience = 10.0
    assert faults(database, one) == []
    assert spool.waiting(database) == []


def test_current_schedules_of_one_day_do_not_overlap(database):
    def current():
        return [
            name for (name,) in rows(database, "SELECT schedule_id FROM latest_schedules ORDER BY start_time")
        ]

    early, late, overnight = (stored(database, begins=MONDAY + hour * HOUR) for hour in (0, 2, 23))
    tuesday = stored(database, begins=MONDAY + 24 * HOUR)
    assert current() == [one.schedule_id for one in (early, late, overnight, tuesday)]
    revised = stored(database, begins=MONDAY + HOUR)
    assert current() == [one.schedule_id for one in (revised, overnight, tuesday)]


def test_a_day_starts_from_the_state_in_which_the_current_one_before_it_ends(database):
    stored(database)
    one = stored(database, demand_mw=(60.0, 80.0))
    with database.read() as db:
        handover = handover_at(db, one.problem.network, ("=north",), MONDAY + 2 * HOUR)
        assert handover_at(db, one.problem.network, ("=north",), MONDAY + 3 * HOUR) is None
        assert handover_at(db, one.problem.network, ("south",), MONDAY + 2 * HOUR) is None
    assert handover.schedule_id == one.schedule_id
    expected = {"status_h": [np.inf, -np.inf], "mw": [75, 0], "energy_mwh": [0]}
    assert {one.name: getattr(handover.state, one.name).tolist() for one in fields(State)} == expected
    unlinked = entry(MONDAY + 2 * HOUR)
    unlinked = replace(unlinked, sources=replace(unlinked.sources, previous_schedule_id=one.schedule_id))
    commit_schedule(database, unlinked)
    assert faults(database, unlinked) == [
        f"it does not start in the state in which schedule {one.schedule_id} ends"
    ]


def test_a_start_has_the_needs_that_apply_and_the_last_commitment(database):
    one = stored(database, extra_needs=[2])
    start = read_start(database, one.problem)
    made = [*one.result.certificate.needs, *one.result.needs]
    assert [(need.id, need.prices.tolist(), need.certificate) for need in start.needs] == [
        (need.id, need.prices.tolist(), None) for need in made
    ]
    assert start.running.tolist() == [[True, False]] * 2
    assert read_start(database, entry(MONDAY + HOUR).problem).running is None
    bus = one.problem.network.bus.copy()
    bus[0, Bus.VMAX] = 1.2
    assert (
        read_start(database, replace(one.problem, network=replace(one.problem.network, bus=bus))).needs == ()
    )

    warm = entry(MONDAY + 2 * HOUR, loaded_needs=tuple(need.id for need in start.needs))
    certificate = replace(warm.result.certificate, needs=start.needs[:1])
    commit_schedule(database, replace(warm, result=replace(warm.result, certificate=certificate)))
    assert faults(database, warm) == []
    with database.read() as db:
        lineage = read_lineage(db, warm.schedule_id[:8])
    assert (lineage["needs_loaded"], lineage["needs_from"]) == (2, [one.schedule_id])
    assert rows(database, "SELECT count(*) FROM needs") == [(2,)]


def test_the_pool_retires_the_least_lately_used_and_pruning_keeps_every_proof(database, monkeypatch):
    def pool():
        return sorted(need.prices[0, 0] / 100 for need in read_start(database, first.problem).needs)

    monkeypatch.setattr(needs, "MOST_NEEDS", 3)
    first = entry(extra_needs=[2, 3])
    second_need = first.result.needs[0]  # at twice the price, so with half the factors
    leaf = replace(first.result.certificate.leaves[0], needs=np.array([[0, 0, 5.0], [1, 0, 5.0]]))
    certificate = replace(first.result.certificate, needs=(second_need,), leaves=(leaf,))
    commit_schedule(database, replace(first, result=replace(first.result, certificate=certificate)))
    assert pool() == [2, 3]
    second = stored(database, extra_needs=[3, 4])
    assert pool() == [1, 3, 4]
    assert rows(database, "SELECT need_id, proofs FROM needs WHERE NOT in_pool") == [(second_need.id, 1)]

    # A bound with the same loads is pruned too, and must not take them along.
    failed = Result(LowerResult("failed", "conic", "cold", 0.0), UpperResult("failed", 0.0))
    commit(
        database,
        [Entry(first.case, Instance.of(first.case.network, first.problem.periods[0]), Settings(), failed)],
    )
    before = rows(database, "FROM schedule_units ORDER BY ALL")
    done = prune(database, now())
    assert (done.results, done.schedule_proofs) == (1, 3)
    assert prune(database, now()).archive is None
    assert (pool(), rows(database, "FROM schedule_units ORDER BY ALL")) == ([1, 3, 4], before)
    snapshot = Database(write_snapshot(database, None))
    assert faults(database, first) == faults(database, second) == faults(snapshot, first) == []
    third = stored(database, extra_needs=[2])
    assert pool() == [1, 2, 3]
    shutil.rmtree(done.archive)
    assert "which is not there" in faults(database, first)[0]
    assert faults(database, third) == []


@pytest.mark.parametrize(("buses", "limit"), [(1, 1000), (73, 1000), (2000, 500), (70_000, 200)])
def test_the_size_of_a_pool(buses, limit):
    assert needs.pool_limit(buses) == limit
