"""Whole days as one problem, each through the command `opf schedule` in an empty working folder.

python -m benchmarks.schedules WORK [--rts FOLDER] [--fresh]

FOLDER is as for benchmarks.years, with the spinning reserve's DAY_AHEAD_regional_Spin_Up_R*.csv,
PLEXOS_DA_solution_generation.csv, and RTS-GMLC's gen.csv and battery restated as units.csv and storage.csv.
"""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import schedule_inputs as inputs
from benchmarks.recording import WORK, Row
from benchmarks.running import opf_answers
from benchmarks.works import Tasks, run_a_work
from opf_assets import Conditions, Loads, Warehouse, load_case
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.solvers.dispatching import Commitment
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import UnitRules
from opf_assets.primal.model.stacked import StackedModel
from opf_assets.primal.search.attempts import IPOPT_FLAT
from opf_assets.primal.search.starts import levelled_start
from opf_assets.primal.solvers.runs import never
from opf_assets.watch import Watch

FIGURES = ("first_period", "outcome", "lower_bound", "upper_bound", "gap_percent", "starts", "switching_cost")
GIVEN = ("status", "breaches", "violations", "starts", "switching_cost", "completed_cost", "cost", "saving")
FIFTEENTHS = [f"2020-{month:02}-15" for month in range(1, 13)]
UC_DAYS = (
    "01-27",
    "02-09",
    "03-05",
    "04-03",
    "05-05",
    "06-09",
    "07-06",
    "08-12",
    "09-20",
    "10-27",
    "11-25",
    "12-23",
)
SHARED = ("--cores", 1, "--target-gap", 1.5)  # for the works that are about values, and run beside another
FIRST_PAIR = "SELECT min(seconds) FROM schedule_steps WHERE schedule_id = ? AND upper_bound >= lower_bound"


def scheduled(home: Path, *arguments: object, verify: bool = True) -> list[Row]:
    """A row for each problem. `seconds` is the solve's, and `command_seconds` the whole command's."""
    began = time.perf_counter()
    answers, peak = opf_answers(home, "schedule", *arguments)
    elapsed, warehouse, rows = time.perf_counter() - began, Warehouse(home), []
    for answer in answers:
        row = {name: answer[name] for name in (*FIGURES, "seconds")}
        row |= {"command_seconds": elapsed, "peak_gb": peak / 1e9}
        row["first_pair_seconds"] = float(warehouse.sql(FIRST_PAIR, [answer["schedule_id"]]).iloc[0, 0])
        if answer["given_status"]:
            row |= {f"given_{name}": answer[f"given_{name}"] for name in (*GIVEN, "gap_percent")}
        if verify:
            began = time.perf_counter()
            row["verified"] = bool(warehouse.verify(answer["schedule_id"]))
            row["verify_seconds"] = time.perf_counter() - began
        rows.append(row)
    return rows or [{"outcome": "no answer", "command_seconds": elapsed}]


def stacked_ipopt_seconds(case: str, scales: list[float], share: float) -> float:
    """All periods as one problem on Ipopt, from a flat start and with our derivatives."""
    network, ramps = load_case(case), inputs.ramps_mw_per_h(case, share)
    own = Loads.of(network)
    periods = tuple(Conditions(Loads(scale * own.pd_mw, scale * own.qd_mvar)) for scale in scales)
    rules = replace(UnitRules.none(len(ramps)), ramp_up_mw_per_h=ramps, ramp_down_mw_per_h=ramps)
    began, linked = time.perf_counter(), Linked(Problem(network, periods, np.ones(len(scales)), rules))
    model = StackedModel(
        Commitment(linked, linked.fleet.in_service).stack(np.zeros((len(scales), 0), int)).stack
    )
    start = model.point([levelled_start(part.model.grid, part.model.variables) for part in model.parts], None)
    with threadpool_limits(1):
        if not IPOPT_FLAT(model, start, Watch(), never).converged:
            raise RuntimeError(f"Ipopt did not solve the day of {case}")
    return time.perf_counter() - began


def ramps(_: Path) -> Tasks:
    def measure(day: Row, home: Path) -> list[Row]:
        case, share = day["case"], day["ramp_share_of_range"]
        is_whole = day["scales"].endswith(".csv")
        scales = inputs.day_scales() if is_whole else list(map(float, day["scales"].split()))
        hours = inputs.scaled_hours(home, case, scales)
        (row,) = scheduled(home, *hours, *inputs.ramp_table(home, case, share))
        (alone,) = scheduled(home, *hours, "--cold", verify=False)
        row |= {
            "above_reference": row["upper_bound"] / day["cost"] - 1,
            "gap_with_no_ramps": alone["gap_percent"],
        }
        return [row | {"stacked_ipopt_seconds": stacked_ipopt_seconds(case, scales, share)}]

    for day in pd.read_csv(inputs.REFERENCE / "ramp_days.csv").to_dict("records"):
        yield day["case"], partial(measure, day)


def length(_: Path) -> Tasks:
    def measure(case: str, days: int, home: Path) -> list[Row]:
        # Each day differs a little, so that no period repeats another.
        scales = [scale * (1 - 0.005 * day) for day in range(days) for scale in inputs.day_scales()]
        tables = [*inputs.ramp_table(home, case, 0.15), *inputs.storage_table(home, case)]
        return scheduled(home, *inputs.scaled_hours(home, case, scales), *tables)

    for days in (1, 10):
        yield f"{24 * days} periods", partial(measure, "pglib_opf_case118_ieee", days)


def pglib_uc(_: Path) -> Tasks:
    known = pd.read_csv(inputs.REFERENCE / "pglib_uc.csv").set_index("instance")

    def measure(day: str, home: Path) -> list[Row]:
        (row,) = scheduled(home, f"pglib_uc_rts_gmlc_{day}", "--time-limit", 90, "--target-gap", 0.5)
        if (name := f"rts_gmlc/{day}") in known.index:
            least, most = known.loc[name, ["highs_bound", "highs_cost"]]
            row["agrees"] = bool(row["lower_bound"] <= most and row["upper_bound"] >= least)
        return [row]

    for day in UC_DAYS:
        yield day, partial(measure, f"2020-{day}")


def rts(folder: Path) -> Tasks:
    for day in FIFTEENTHS:
        yield day, lambda home, day=day: scheduled(home, *inputs.rts_days(folder, day))


def rts_everything(folder: Path) -> Tasks:
    for day in FIFTEENTHS:
        yield (
            day,
            lambda home, day=day: scheduled(home, *inputs.rts_days(folder, day, everything=True), *SHARED),
        )


def rts_week(folder: Path) -> Tasks:
    week = inputs.rts_days(folder, "2020-04-13", "2020-04-19", everything=True)
    yield "a week", lambda home: scheduled(home, *week, "--horizon", 24, *SHARED)


def rts_given(folder: Path) -> Tasks:
    dispatch = ("--dispatch", folder / "PLEXOS_DA_solution_generation.csv")
    days = inputs.rts_days(folder, "2020-07-05", "2020-07-18")
    yield "two weeks", lambda home: scheduled(home, *days, *dispatch, "--horizon", 24, *SHARED)


def rts_warm(folder: Path) -> Tasks:
    """The 16th, after the 15th has been stored by the work `rts`; and then the 16th cold."""

    def measure(month: str, _: Path) -> list[Row]:
        home, day = WORK / f"schedules_rts/2020-{month}-15", inputs.rts_days(folder, f"2020-{month}-16")
        ways = {"replay": ["--method", "replay", "--no-primal"], "warm": [], "cold": ["--cold"]}
        return [scheduled(home, *day, *flags)[0] | {"way": way} for way, flags in ways.items()]

    for month in ("04", "07"):
        yield month, partial(measure, month)


def activsg2000(_: Path) -> Tasks:
    for name, day in (("spring", 105), ("summer", 223)):
        yield (
            name,
            lambda home, day=day: scheduled(home, *inputs.activsg2000_day(home, day), "--target-gap", 2),
        )


WORKS = (ramps, length, pglib_uc, rts, rts_everything, rts_week, rts_given, rts_warm, activsg2000)


if __name__ == "__main__":
    run_a_work("schedules", __doc__, WORKS)
