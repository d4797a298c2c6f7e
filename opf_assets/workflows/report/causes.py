"""Why a period has no dispatch, as far as its stored figures tell."""

from opf_assets.store.file.session import Row, Session
from opf_assets.store.history import report as stored

SHARE = 0.5  # of the relief: how much the units as a whole must account for to be its cause
_FIGURES = ("least_output_mw", "most_output_mw", "may_stop_units", "relief_buses", "relief_bus_count")


def _lacks_dispatch(result: Row) -> bool:
    """Whether one was sought or ruled out, and there is none."""
    return result["upper_bound"] is None and result["outcome"] != "lower_only"


def add_causes(db: Session, results: list[Row]) -> None:
    """Adds `cause`, which is null where there is a dispatch, and the figures behind it.

    `whole_system` says that the units as a whole cannot match demand. Relief could then stand at any bus, and
    the search only puts it where losses make it smallest.
    """
    lacking = [row["bound_id"] for row in results if _lacks_dispatch(row)]
    found = {row["bound_id"]: row for row in stored.shortfalls(db, lacking)}
    for row in results:
        figures = found.get(row["bound_id"], {})
        row |= {name: figures.get(name) for name in _FIGURES}
        row["cause"] = _cause(row, figures.get("output_mw")) if _lacks_dispatch(row) else None
        row["whole_system"] = row["cause"] in ("minimums", "capacity")


def _cause(row: Row, output: float | None) -> str:
    least, most, demand = row["least_output_mw"], row["most_output_mw"], row["total_load_mw"]
    if row["relief_mva"] is None:
        if least is not None and (least > demand or most < demand):
            return "minimums" if least > demand else "capacity"
        if row["outcome"] == "unknown" and row["unchecked"]:
            return "unchecked"
        return "failed" if row["status"] == "failed" else "unexplained"
    shed, surplus = row["shed_mw"], row["surplus_mw"]
    if least is not None and output is not None:
        # What would remain if the units used all the room that they have left.
        if surplus - (output - least) > SHARE * row["relief_mva"]:
            return "minimums"
        if shed - (most - output) > SHARE * row["relief_mva"]:
            return "capacity"
    parts = {"unserved": shed, "surplus": surplus, "reactive": row["relief_mva"] - shed - surplus}
    return max(parts, key=parts.__getitem__)
