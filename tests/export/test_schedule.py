import csv
from dataclasses import replace

import numpy as np
import pytest

from opf_assets.errors import InputError
from opf_assets.export.schedule import write_schedule
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance
from opf_assets.grid.columns import Bus, Gen
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.results import Dispatch
from tests.coupled.enumeration import best_schedule
from tests.coupled.problems import random_problem


@pytest.fixture(scope="module")
def solved():
    problem = random_problem(30, {"decommit", "store", "reserve", "availability", "unequal_lengths"})
    names = ("=cmd()", 'north, "old"', "south")[: len(problem.rules)]
    problem = replace(problem, network=replace(problem.network, gen_names=names))
    return problem, best_schedule(problem)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_each_periods_case_is_feasible_by_itself_and_the_costs_add_up(solved, tmp_path):
    problem, best = solved
    assert any(dispatch.units_off for dispatch in best.schedule.dispatches)
    write_schedule(problem, best.schedule, tmp_path, "A heading")
    costs = []
    for path in sorted(tmp_path.glob("period_*.m")):
        case = load_case(path)
        point = Dispatch(*case.bus[:, [Bus.VM, Bus.VA]].T, *case.gen[:, [Gen.PG, Gen.QG]].T)
        found = check_dispatch(Instance.of(case), point)
        assert found.feasible
        costs.append(found.cost)
    assert problem.hours @ costs == pytest.approx(best.cost)


def test_the_tables_hold_the_schedule_and_names_stay_text(solved, tmp_path):
    problem, best = solved
    write_schedule(problem, best.schedule, tmp_path)
    units, stores, count = table(tmp_path / "units.csv"), table(tmp_path / "storage.csv"), len(problem.rules)
    assert [row["name"] for row in units[:2]] == ["'=cmd()", 'north, "old"']
    assert len(units) == len(problem) * count
    for row in units:
        period, gen = int(row["period"]) - 1, int(row["gen"])
        dispatch = best.schedule.dispatches[period]
        assert float(row["p_mw"]) == dispatch.p_mw[gen - 1]
        assert float(row["reserve_mw"]) == best.schedule.reserve_mw[period, gen - 1]
        assert (row["running"] == "0") == (gen in dispatch.units_off) == (row["vm_pu"] == "")
    output = np.array([float(row["p_mw"]) for row in stores])
    drawn = output * np.where(
        output > 0, 1 / problem.stores.discharge_efficiency, problem.stores.charge_efficiency
    )
    assert float(stores[-1]["energy_mwh"]) == pytest.approx(
        problem.stores.initial_mwh[0] - problem.hours @ drawn
    )


def test_the_schedule_of_another_problem_writes_nothing(solved, tmp_path):
    with pytest.raises(InputError, match="not one of this problem"):
        write_schedule(random_problem(1), solved[1].schedule, tmp_path)
    assert not list(tmp_path.iterdir())
