"""The periods and days that have no gap or a wide one, in words: a sentence for each cause."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from opf_assets.formats.messages import listed
from opf_assets.store.records import Summary
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.text import counted


def wide_gaps(answers: Sequence[Summary], limit_percent: float) -> list[str]:
    """Where an upper bound was sought, a period that has none is not within the limit either."""
    alike: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place, answer in enumerate(answers):
        if answer.outcome in ("infeasible", "needs_relief"):
            alike[answer.outcome, _lack(answer)].append(place)
        elif answer.outcome == "unknown":
            alike["unknown", answer.primal_status].append(place)
        elif (answer.gap_percent or 0.0) > limit_percent:
            alike["gap", ""].append(place)
    found = []
    for (outcome, cause), places in alike.items():
        group, when = [answers[place] for place in places], _when(answers, places)
        if outcome == "gap":
            widest = max(one.gap_percent or 0.0 for one in group)
            gap = f"{'up to ' if group[1:] else ''}{widest:.4g} %"
            found.append(f"the gap is {gap} for {when}, above {limit_percent:g} % (max_gap_percent)")
        elif outcome == "unknown":
            found.append(f"no dispatch was found for {when}, and none is ruled out: {cause}")
        elif outcome == "infeasible":
            found.append(f"no dispatch exists for {when}: {_cause(group, cause)}")
        else:
            found.append(f"no dispatch was found for {when}: {_cause(group, cause)}")
    return found


def wide_schedule_gaps(answers: Sequence[ScheduleSummary], limit_percent: float) -> list[str]:
    found = []
    for answer in answers:
        day, why = f"the day from {answer.first_period}", answer.relief_where or answer.message
        cause = f": {why}" if why else ""
        if answer.outcome == "infeasible":
            found.append(f"{day} is proved infeasible{cause}")
        elif answer.outcome in ("needs_relief", "unknown"):
            found.append(f"no schedule was found for {day}{cause}")
        elif (gap := answer.gap_percent or 0.0) > limit_percent:
            found.append(f"the gap is {gap:.4g} % for {day}, above {limit_percent:g} % (max_gap_percent)")
    return found


def _lacks(answer: Summary) -> dict[str, float]:
    """The parts of its relief."""
    surplus, shed = answer.surplus_mw or 0.0, answer.shed_mw or 0.0
    return {"surplus": surplus, "shed": shed, "reactive": (answer.relief_mva or 0.0) - surplus - shed}


def _lack(answer: Summary) -> str:
    """The largest of them. It is empty where no relief was found or sought."""
    parts = _lacks(answer)
    return max(parts, key=parts.__getitem__) if answer.relief_mva else ""


def _cause(group: Sequence[Summary], lack: str) -> str:
    if not lack:
        return group[0].message or "the grid's limits cannot all be kept"
    worst = max(group, key=lambda one: _lacks(one)[lack])
    size = _lacks(worst)[lack]
    amount = f"{'up to ' if group[1:] else ''}{size:{',.1f' if size >= 1 else '.2g'}}"
    if lack == "surplus":  # a surplus of the whole system may be put at any bus, so none is named
        remedy = "" if worst.decommit else ". With decommit = true in opf.toml, units may be switched off"
        return f"the running units cannot go low enough, and {amount} MW has nowhere to go{remedy}"
    what = "MW of demand cannot be served" if lack == "shed" else "MVAr of reactive power cannot be balanced"
    return f"{amount} {what} ({'at worst, ' if group[1:] else ''}{worst.relief_where})"


def _when(answers: Sequence[Summary], places: Sequence[int]) -> str:
    """Periods that follow one another are named as a range."""
    ranges = []
    for _, pairs in groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
        labels = [answers[place].period or "the period with no time" for _, place in pairs]
        ranges.append(" to ".join(dict.fromkeys([labels[0], labels[-1]])))
    return f"{counted(len(places), 'period')} ({listed(ranges)})" if places[1:] else ranges[0]
