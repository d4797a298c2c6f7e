"""The cases and experiments that several benchmarks share."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from benchmarks.recording import HERE, Row
from opf_assets.formats.library import library_cases
from opf_assets.grid import Loads, Network


@dataclass(frozen=True)
class Baseline:
    """A row of PGLib's BASELINE.md."""

    case: str
    buses: int
    ac_cost: float
    qc_gap: float
    soc_gap: float


def pglib_baselines(max_buses: int) -> list[Baseline]:
    page = library_cases()["pglib_opf_case5_pjm"].with_name("BASELINE.md").read_text()
    lines = (line.split("|")[1:] for line in page.splitlines() if line.startswith("| pglib_opf_"))
    rows = [
        Baseline(cells[0].strip(), int(cells[1]), float(cells[4]), float(cells[5]), float(cells[6]))
        for cells in lines
        if int(cells[1]) <= max_buses
    ]
    return sorted(rows, key=lambda row: row.buses)


def nominal_buses(case: str) -> int:
    """The size in the case's name."""
    digits, thousands = re.findall(r"(\d+)(k?)", case)[0]
    return int(digits) * (1000 if thousands else 1)


def paper_rows(table: str = "cold") -> list[Row]:
    with (HERE / "reference" / f"paper_{table}.csv").open() as file:
        return sorted(csv.DictReader(file), key=lambda row: nominal_buses(row["case"]))


def perturbed(network: Network, seed: int = 2024) -> Loads:
    """The paper's perturbation: Gaussian(0.01·Pd, 0.01·Pd) added to each demand, which stays non-negative.

    Negative demand stands for generation and is left as it is.
    """
    own = Loads.of(network)
    change = np.random.default_rng(seed).normal(0.01 * np.abs(own.pd_mw), 0.01 * np.abs(own.pd_mw))
    return Loads(np.where(own.pd_mw > 0, np.maximum(own.pd_mw + change, 0.0), own.pd_mw), own.qd_mvar)


def short(case: str) -> str:
    return case.removeprefix("pglib_opf_")


def gap_percent(lower: float, upper: float) -> float:
    return 100 * (upper - lower) / abs(upper)
