"""Why a period has no dispatch, as far as its stored figures tell."""

from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import report as stored

_ROOM = 0.1  # of the relief: with less room than that left in all the units, they stand at their limits
_FIGURES = ("least_output_mw", "most_output_mw", "may_stop_units", "relief_buses", "relief_bus_count")


def lacks_dispatch(result: Row) -> bool:
    """Whether one was sought or ruled out, and there is none."""
    return result["upper_bound"] is None and result["outcome"] != "lower_only"


def add_causes(db: Session, results: list[Row]) -> None:
    """Adds `cause`, which is null where there is a dispatch, and the figures behind it.

    `whole_system` says that all the units are at their limits. Relief could then stand at any bus, and the
    search only puts it where losses make it smallest.
    """
    lacking = [row["bound_id"] for row in results if lacks_dispatch(row)]
    found = {row["bound_id"]: row for row in stored.shortfalls(db, lacking)}
    for row in results:
        figures = found.get(row["bound_id"], {})
        row |= {name: figures.get(name) for name in _FIGURES}
        cause = _cause(row, figures.get("output_mw")) if lacks_dispatch(row) else (None, False)
        row["cause"], row["whole_system"] = cause


def _cause(row: Row, output: float | None) -> tuple[str, bool]:
    least, most, demand = row["least_output_mw"], row["most_output_mw"], row["total_load_mw"]
    if row["relief_mva"] is None:
        if row["outcome"] == "unknown" and row["unchecked"]:
            return "unchecked", False
        if least is not None and (least > demand or most < demand):
            return "minimums" if least > demand else "capacity", True
        return "failed" if row["status"] == "failed" else "unexplained", False
    shed, surplus = row["shed_mw"], row["surplus_mw"]
    if least is not None and output is not None:
        at_least, at_most = output - least < _ROOM * surplus, most - output < _ROOM * shed
        if surplus > shed and least > demand:
            return "minimums", at_least
        if shed > surplus and (at_most or most < demand):
            return "capacity", at_most
    parts = {"unserved": shed, "surplus": surplus, "reactive": row["relief_mva"] - shed - surplus}
    return max(parts, key=parts.__getitem__), False
