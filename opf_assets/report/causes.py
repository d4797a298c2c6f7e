"""Why there is no dispatch or schedule, and what to do about it, in a planner's words."""

from opf_assets.formats.messages import listed
from opf_assets.report import wording
from opf_assets.store.file.session import Row
from opf_assets.text import counted

_CAUSES = {
    "minimums": "The running units' minimum outputs are above demand",
    "capacity": "Demand and losses are above all that the units can give",
    "unserved": "Power cannot reach all the demand",
    "surplus": "Some power has nowhere to go",
    "reactive": "Reactive power is short or in surplus",
    "rule": "A rule cannot be kept",
    "unchecked": "The solve stopped before every outage was checked",
    "failed": "The solve failed",
    "unexplained": "No cause was found",
}
_REMEDIES = {
    "minimums": "Commit fewer units then, or lower their minimum outputs.",
    "capacity": "Bring more units into service, or check the forecast and the units' availability.",
    "unserved": "Check the demand there, and the ratings and planned outages around it.",
    "surplus": "Check the minimum outputs near there, and the ratings and planned outages around it.",
    "reactive": "Check the voltage limits, the shunts and the units' reactive limits near there.",
    "rule": "Ease that rule, or let more units run.",
    "unchecked": "Give it more time, with `--time-limit`.",
}
_DECOMMIT = "Let units switch off: add `--decommit`, or set `decommit = true` under `[bound]` in `opf.toml`."
_UNTOLD = ("failed", "unexplained")  # the solver's own note is all that there is
_NAMED = 1e-3  # of the relief: the least part that is worth its words


def cause(name: str) -> str:
    return _CAUSES[name]


def remedy(name: str, may_stop_units: bool | None) -> str:
    return _DECOMMIT if name == "minimums" and may_stop_units else _REMEDIES.get(name, "")


def explanation(result: Row) -> str:
    """Sentences with the figures behind a period's cause, and with what is proved."""
    said, demand = [], wording.power(result["total_load_mw"])
    if result["cause"] == "minimums":
        least = wording.power(result["least_output_mw"])
        said.append(f"The units cannot go below {least} MW, and demand is {demand} MW.")
    elif result["cause"] == "capacity":
        most = wording.power(result["most_output_mw"])
        said.append(f"The units can give {most} MW, and demand is {demand} MW before losses.")
    elif result["cause"] == "unchecked":
        said.append(f"It left {counted(result['unchecked'], 'outage')} unchecked.")
    elif result["cause"] in _UNTOLD:
        said.append(note(result))
    return " ".join(filter(None, [*said, _attempt(result), _proof(result)]))


def brief(result: Row) -> str:
    return note(result) if result["cause"] in _UNTOLD else cause(result["cause"])


def note(result: Row) -> str:
    return wording.sentence(result["message"] or result["primal_status"])


def _attempt(result: Row) -> str:
    if result["relief_mva"] is None:
        return ""
    return f"The closest attempt leaves {missed(result)}{places(result)}."


def missed(result: Row) -> str:
    """The relief by its parts, such as "30.0 MW of demand unserved and a surplus of 5.0 MW"."""
    whole, shed, surplus = result["relief_mva"], result["shed_mw"], result["surplus_mw"]
    parts = (
        ("{} MW of demand unserved", shed),
        ("a surplus of {} MW", surplus),
        ("{} MVAr out of balance", whole - shed - surplus),
    )
    return wording.joined(
        [form.format(wording.power(size)) for form, size in parts if size >= _NAMED * whole]
    )


def places(result: Row) -> str:
    """What follows `missed` in a sentence. Empty for a pruned result."""
    if result["whole_system"]:
        return " in the whole system"
    buses = [f"bus {bus}" for bus in result["relief_buses"] or ()]
    return f" at {listed(buses, result['relief_bus_count'])}" if buses else ""


def _proof(result: Row) -> str:
    if floor := result["relief_floor_mva"]:
        least = wording.proved(floor)
        return f"It is proved that no attempt can miss by less than {least} MW and MVAr together."
    return "It is not proved that no dispatch exists." if result["outcome"] == "needs_relief" else ""
