import numpy as np
import pandas as pd
import pytest

from opf_assets import InputError
from opf_assets.coupled.feasibility import State
from opf_assets.formats.rules.series import lengths_in_words
from tests.formats.rules.support import loads_at, series

HOURS = [f"2027-03-01 {hour:02}:00" for hour in range(6)]


@pytest.mark.parametrize(
    ("times", "minutes", "words"),
    [
        (HOURS, None, "6 periods of 1 hour, by their times"),
        (["2027-03-01 00:00", "2027-03-01 00:15"], 60, "2 periods of 15 minutes, by their times"),
        (["23:30", "23:45", "0:00"], None, "3 periods of 15 minutes, by their times"),
        (["dawn", "noon"], 30, "2 periods of 30 minutes, by --period-minutes"),
        (["dawn", "noon"], None, "2 periods of 1 hour, as assumed"),
        ([], 5, "1 period of 5 minutes, by --period-minutes"),
    ],
)
def test_lengths(tmp_path, times, minutes, words):
    found = series(tmp_path, times and loads_at(*times), options={"period_minutes": minutes})
    assert lengths_in_words(found.periods).startswith(words)
    assert found.problem().hours.tolist() == [period.hours for period in found.periods]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (HOURS[:3] + HOURS[4:], "'2027-03-01T02:00:00Z' and '2027-03-01T04:00:00Z' .60 minutes are missing"),
        (["06:00", "06:30", "07:00", "08:00"], "'07:00' and '08:00' .30 minutes are missing"),
        (["1", "2", "3", "5"], "'3' and '5'"),
    ],
)
def test_a_hole_has_file_line_and_cause(tmp_path, times, cause):
    with pytest.raises(InputError, match=rf"loads\.csv, line 5: there is a hole between the periods {cause}"):
        series(tmp_path, loads_at(*times))
    assert len(series(tmp_path, loads_at(*times), indices=[2, 0, 1]).periods) == 3


def test_chosen_periods_leave_no_hole(tmp_path):
    with pytest.raises(InputError, match="the chosen periods leave a hole"):
        series(tmp_path, loads_at(*HOURS), indices=[0, 2])


@pytest.mark.parametrize(("first", "lengths"), [("2027-03-27", [24, 23, 24]), ("2027-10-30", [24, 25, 24])])
def test_a_horizon_of_a_day_follows_the_clocks(tmp_path, first, lengths):
    times = pd.date_range(first, periods=sum(lengths), freq="h", tz="Europe/Paris")
    found = series(tmp_path, loads_at(*times), options={"time_zone": "Europe/Paris"})
    assert [len(span) for span in found.spans(24)] == lengths
    assert [len(span) for span in found.spans(29.5)] == [30, 30, sum(lengths) - 60]


def test_a_heading_may_name_those_clocks(tmp_path):
    times = pd.date_range("2027-03-28", periods=47, freq="h", tz="Europe/Paris").tz_localize(None)
    found = series(tmp_path, loads_at(*times).replace("time", "time (CET/CEST)"))
    assert [len(span) for span in found.spans(24)] == [23, 24]


def test_a_problem_has_a_limit_on_its_periods(tmp_path):
    found = series(tmp_path, loads_at(*range(745)))
    assert len(found.spans(744)) == 2
    for horizon, cause in ((None, "at most 744 periods, not 745"), (0, "positive"), (np.nan, "positive")):
        with pytest.raises(InputError, match=cause):
            found.spans(horizon)


def test_a_later_problem_starts_from_the_state_and_not_from_the_tables(tmp_path):
    found = series(
        tmp_path,
        loads_at(*HOURS),
        units="gen,initial_status_h\n1,-2\n",
        storage="bus,power_mw,energy_mwh\n5,10,40\n",
        reserve="time,reserve_mw\n" + "".join(f"{time},{mw}\n" for mw, time in enumerate(HOURS)),
    )
    first, second = found.spans(3)
    assert found.problem(first).rules.initial_status_h[0] == -2
    assert np.isnan(found.problem(second).rules.initial_status_h).all()
    problem = found.problem(second, State(np.array([1, 2, -3]), np.array([50, 60, 0]), np.array([33])))
    assert (problem.rules.initial_mw.tolist(), problem.reserve.mw.tolist()) == ([50, 60, 0], [[3, 4, 5]])
    assert (problem.stores.initial_mwh[0], problem.stores.final_mwh[0]) == (33, 20)
