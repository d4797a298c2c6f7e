"""The parts of one result as frames, with the columns of the views of the same names."""

from collections.abc import Sequence
from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from opf_assets.coupled.results import SecurityResult
from opf_assets.grid import Instance, Network, Security
from opf_assets.grid.network import UnitKind
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.results import Round
from opf_assets.result import Result
from opf_assets.store.records import outage_text


def rounds(result: Result) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, result.lower.rounds), columns=[field.name for field in fields(Round)])
    return table.rename(columns={"number": "round"})


def prices(network: Network, result: Result) -> pd.DataFrame:
    sides = {"ac": result.upper, "relaxation": result.lower.affine}
    tables = [
        pd.DataFrame(
            {"source": source, "bus": network.bus_numbers, "price_p": side.price_p, "price_q": side.price_q}
        )
        for source, side in sides.items()
        if side is not None and side.price_p is not None
    ]
    if not tables:
        return pd.DataFrame(columns=["source", "bus", "price_p", "price_q"])
    return pd.concat(tables).dropna().reset_index(drop=True)


def voltages(network: Network, result: Result) -> pd.DataFrame:
    point = result.upper.dispatch
    if point is None:
        return pd.DataFrame(columns=["bus", "vm_pu", "va_deg"])
    return pd.DataFrame({"bus": network.bus_numbers, "vm_pu": point.vm_pu, "va_deg": point.va_deg})


def relief(network: Network, result: Result) -> pd.DataFrame:
    found = result.upper.relief
    change_mw, change_mvar = (
        (found.change_mw, found.change_mvar) if found else np.zeros((2, len(network.bus)))
    )
    table = pd.DataFrame(
        {
            "bus": network.bus_numbers,
            "change_mw": change_mw,
            "change_mvar": change_mvar,
            "relief_mva": np.abs(change_mw) + np.abs(change_mvar),
            "shed_mw": np.maximum(-change_mw, 0.0),
            "surplus_mw": np.maximum(change_mw, 0.0),
        }
    )
    return table[table["relief_mva"] > 0].reset_index(drop=True)


def dispatch(network: Network, result: Result) -> pd.DataFrame:
    units = _units(network, result.upper.dispatch)
    return units.merge(voltages(network, result), on="bus")  # no rows where there is no dispatch


def violations(result: Result) -> pd.DataFrame:
    broken = result.given.violations if result.given else ()
    table = pd.DataFrame(map(asdict, broken), columns=[field.name for field in fields(Violation)])
    figures = dict.fromkeys(("value", "limit_value", "excess_pu"), "float64")
    table = table.astype(figures | dict.fromkeys(("file_row", "bus", "to_bus"), "Int64"))
    return table.assign(excess=(table["value"] - table["limit_value"]).abs())


def given_dispatch(instance: Instance, result: Result) -> pd.DataFrame:
    given, rating = instance.given, result.given
    completed, point = (rating.completed, rating.dispatch) if rating else (None, None)
    table = _units(instance.network, point)
    table.insert(3, "given_mw", given.p_mw if given else np.nan)
    table.insert(4, "completed_mw", completed.p_mw if completed else np.nan)
    table["moved_mw"] = (table["p_mw"] - table["given_mw"]).abs()
    table["switched_off"] = (table.index + 1).isin(point.units_off) if point else None
    return table if given else table.iloc[:0]


def security(
    listed: Security | None, found: SecurityResult | None, periods: Sequence[str | None]
) -> pd.DataFrame:
    """A row for each outage. `periods` are the labels of the problem's."""
    limit = [field.name for field in fields(Violation) if field.name != "excess_pu"]
    rows = []
    if listed and found:
        rated = set(found.places("secure", "binding")) if found.given_insecure is not None else set()
        failed = set(found.given_insecure or ())
        for place, (one, finding) in enumerate(zip(listed.contingencies, found.findings, strict=True)):
            head = (one.label, finding.status, finding.relief_mva, finding.ray is not None, finding.reason)
            where = (getattr(finding.limit, name, None) for name in limit)
            given_fails = place in failed if place in rated else None
            period = None if finding.period is None else periods[finding.period]
            rows.append((*head, *where, given_fails, outage_text(one.outage), period))
    columns = ["contingency", "status", "relief_mva", "proved", "reason", *limit]
    kinds = dict.fromkeys(("relief_mva", "value", "limit_value"), "float64")
    kinds |= dict.fromkeys(("file_row", "bus", "to_bus"), "Int64") | {
        "proved": "bool",
        "given_fails": "boolean",
    }
    return pd.DataFrame(rows, columns=[*columns, "given_fails", "outage", "period"]).astype(kinds)


def _units(network: Network, point: Dispatch | None) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "kind": np.array([kind.name.lower() for kind in UnitKind])[network.unit_kinds],
            "file_row": network.unit_file_rows,
            "bus": network.unit_keys[:, 0],
            "p_mw": point.p_mw if point else np.nan,
            "q_mvar": point.q_mvar if point else np.nan,
        }
    )
