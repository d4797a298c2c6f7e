"""The arguments of `opf schedule` for each kind of day that the benchmarks solve."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.recording import HERE
from opf_assets import Gen, load_case

REFERENCE = HERE / "reference"
# Percent of PMAX a minute, hours up, hours down, and $ a start for each MW of PMAX. They are those of
# RTS-GMLC's 155 MW coal unit, its combined cycles, its 55 MW gas turbines and its nuclear unit, rounded.
RULES_BY_FUEL = {
    "coal": (1.9, 8, 8, 147),
    "large gas": (1.2, 8, 4.5, 79),
    "small gas": (6.7, 2.2, 2.2, 103),
    "nuclear": (5, 24, 48, 160),
}
LARGE_GAS_MW = 100


def _saved(table: pd.DataFrame, path: Path) -> Path:
    table.to_csv(path, index=False)
    return path


def day_scales() -> list[float]:
    return pd.read_csv(REFERENCE / "day_scales.csv")["scale"].tolist()


def scaled_hours(home: Path, case: str, scales: list[float]) -> list[object]:
    times = pd.date_range("2027-03-01", periods=len(scales), freq="h")
    loads = _saved(pd.DataFrame({"time": times, "scale": scales}), home / "hours.csv")
    return [case, "--loads", loads, "--keep-power-factor"]


def ramps_mw_per_h(case: str, share: float) -> np.ndarray:
    gen = load_case(case).gen
    return share * (gen[:, Gen.PMAX] - gen[:, Gen.PMIN])


def ramp_table(home: Path, case: str, share: float) -> list[object]:
    ramps = ramps_mw_per_h(case, share)
    table = pd.DataFrame({"gen": np.arange(len(ramps)) + 1, "ramp_mw_per_min": ramps / 60})
    return ["--units", _saved(table, home / "units.csv")]


def storage_table(home: Path, case: str) -> list[object]:
    """Four hours of 2 % of the demand, at each of the three buses with most of it."""
    network = load_case(case)
    demand = network.bus[:, 2]
    power, buses = 0.02 * demand.sum(), network.bus_numbers[np.argsort(-demand)[:3]]
    table = pd.DataFrame(
        {"bus": buses, "power_mw": power, "energy_mwh": 4 * power, "charge_efficiency": 0.85}
    )
    return ["--storage", _saved(table, home / "storage.csv")]


def rts_days(folder: Path, first: str, last: str | None = None, everything: bool = False) -> list[object]:
    """With `everything`, also the battery and the spinning reserve of each area."""
    arguments: list[object] = [folder / "RTS_GMLC.m", "--loads", folder / "DAY_AHEAD_regional_Load.csv"]
    arguments += ["--keep-power-factor", "--decommit", "--units", folder / "units.csv"]
    arguments += ["--from", f"{first}T00:00:00Z", "--to", f"{last or first}T23:00:00Z"]
    for kind in ("hydro", "pv", "rtpv", "wind"):
        arguments += ["--availability", folder / f"DAY_AHEAD_{kind}.csv"]
    if everything:
        arguments += ["--storage", folder / "storage.csv"]
        for area in (1, 2, 3):
            arguments += ["--reserve", folder / f"DAY_AHEAD_regional_Spin_Up_R{area}.csv"]
    return arguments


def activsg2000_day(home: Path, day_of_year: int) -> list[object]:
    """Nuclear units must run. Wind, sun and water have no rules."""
    network, rows = load_case("case_ACTIVSg2000"), []
    for row, (fuel, most) in enumerate(
        zip(network.gen_kinds, network.gen[:, Gen.PMAX], strict=True), start=1
    ):
        kind = ("large gas" if most >= LARGE_GAS_MW else "small gas") if fuel == "ng" else fuel
        if kind in RULES_BY_FUEL:
            ramp, up, down, start = RULES_BY_FUEL[kind]
            rows.append((row, ramp * most / 100, up, down, start * most, int(kind == "nuclear")))
    columns = ["gen", "ramp_mw_per_min", "min_up_h", "min_down_h", "startup_cost", "must_run"]
    units = _saved(pd.DataFrame(rows, columns=columns), home / "units.csv")
    hours = ["--from", 24 * day_of_year - 23, "--to", 24 * day_of_year]
    return ["case_ACTIVSg2000", "--loads", "scenarios_ACTIVSg2000", *hours, "--units", units, "--decommit"]
