"""Dispatches and days that are secure against outages, each through `opf` in an empty working folder.

python -m benchmarks.security WORK [--rts FOLDER] [--fresh]

FOLDER is as for benchmarks.schedules.
"""

import time
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import schedule_inputs as inputs
from benchmarks.recording import Row
from benchmarks.running import opf_answers
from benchmarks.works import Tasks, run_a_work
from opf_assets import Warehouse, load_case

FIGURES = ("outcome", "lower_bound", "upper_bound", "gap_percent", "security_cost", "outages", "secured")
PROVED = "SELECT count(*) FROM security WHERE bound_id = ? AND proved"
TYPICAL = [
    *("3_lmbd", "5_pjm", "14_ieee", "24_ieee_rts", "30_as", "30_ieee", "39_epri", "57_ieee", "60_c"),
    *("73_ieee_rts", "89_pegase", "118_ieee", "162_ieee_dtc", "179_goc", "197_snem", "200_activ"),
    *("240_pserc", "300_ieee", "500_goc"),
]
PEAK_HOUR = 5368


def secured(home: Path, *arguments: object) -> Row:
    began = time.perf_counter()
    answers, peak = opf_answers(home, *arguments)
    row: Row = {"command_seconds": time.perf_counter() - began, "peak_gb": peak / 1e9}
    if not answers:
        return row | {"outcome": "no answer"}
    (answer,), warehouse = answers, Warehouse(home)
    result_id = answer.get("schedule_id") or answer["bound_id"]
    row |= {name: answer[name] for name in FIGURES}
    row |= {"binding": len(answer["binding_outages"]), "unsecured": len(answer["unsecured"])}
    row["unsecured_with_proof"] = int(warehouse.sql(PROVED, [result_id]).iloc[0, 0])
    began = time.perf_counter()
    row["verified"] = bool(warehouse.verify(result_id))
    return row | {"verify_seconds": time.perf_counter() - began}


def reference(_: Path) -> Tasks:
    """Each row with every branch, and then with only those that the reference has as secured."""

    def measure(known: Row, home: Path) -> list[Row]:
        flags = [
            "bound",
            known["case"],
            "--response",
            known["response_percent"],
            "--emergency",
            known["emergency"],
        ]
        left_out = {int(row) for row in f"{known['no_dispatch_alone_rows']} {known['given_up_rows']}".split()}
        rows = [row for row in range(1, len(load_case(known["case"]).branch) + 1) if row not in left_out]
        pd.DataFrame({"contingency": [f"branch {row}" for row in rows], "branch": rows}).to_csv(
            home / "same.csv", index=False
        )
        every = secured(home, *flags, "--n-1") | {"list": "every branch", "reference_secured": len(rows)}
        same = secured(home, *flags, "--contingencies", home / "same.csv", "--cold") | {"list": "the same"}
        return [every, same | {"above_reference": same["upper_bound"] / known["secure_cost"] - 1}]

    for known in pd.read_csv(inputs.REFERENCE / "secure.csv", keep_default_na=False).to_dict("records"):
        yield known["case"], partial(measure, known)


def pglib(_: Path) -> Tasks:
    for name in TYPICAL:
        case = f"pglib_opf_case{name}"
        yield name, lambda home, case=case: [secured(home, "bound", case, "--n-1", "--emergency", 1.2)]


def activsg2000(_: Path) -> Tasks:
    def measure(home: Path) -> list[Row]:
        hours = [
            "case_ACTIVSg2000",
            "--loads",
            "scenarios_ACTIVSg2000",
            "--contingencies",
            "contab_ACTIVSg2000",
        ]
        return [
            secured(home, "bound", *hours, "--period", hour) | {"hour": hour}
            for hour in (PEAK_HOUR, PEAK_HOUR + 1)
        ]

    yield "the peak hour and the next", measure


def rts(folder: Path) -> Tasks:
    flags = ("--n-1", "--emergency", 1.25, "--time-limit", 870, "--target-gap", 3)
    for day in ("2020-07-15", "2020-01-15"):
        yield day, lambda home, day=day: [secured(home, "schedule", *inputs.rts_days(folder, day), *flags)]


if __name__ == "__main__":
    run_a_work("security", __doc__, (reference, pglib, activsg2000, rts))
