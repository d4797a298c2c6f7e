"""The few figures with which a day is summed up, whether it is one schedule or hours bounded one by one."""

from dataclasses import dataclass

from opf_assets.report import day_wording, wording
from opf_assets.store.file.session import Row
from opf_assets.text import counted
from opf_assets.workflows.report import CaseFacts, rating
from opf_assets.workflows.report.days import DayDetail
from opf_assets.workflows.report.security import Findings
from opf_assets.workflows.report.totals import DayTotal, is_past


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str
    section: str  # of the case's page, which says more
    alarming: bool = False


@dataclass(frozen=True)
class Summary:
    title: str
    how: str
    extent: str  # of the cost, unless that is the whole day's
    is_schedule: bool
    figures: Row  # in $, under the names of the view `schedules`
    tiles: list[Tile]


def leading(facts: CaseFacts, max_gap_percent: float) -> Summary | None:
    """A schedule goes before single hours, unless its day is over and theirs is later."""
    hours, schedule = facts.history.day, next(iter(facts.days.details), None)
    if hours and schedule and is_past(schedule.of):
        start, end = hours.periods[0]["period_time"], schedule.of["end_time"]
        schedule = None if start and end and start >= end else schedule
    if schedule:
        return of_schedule(schedule)
    return of_hours(hours, facts.security, max_gap_percent) if hours else None


def of_hours(day: DayTotal, security: Findings | None, max_gap_percent: float) -> Summary:
    figures, count, costed = day.figures, len(day.periods), len(day.costed)
    noun = wording.noun(day.periods)
    per = "/h" if day.periods[0]["period"] is None else ""
    if not costed:
        sought = any(row["cause"] for row in day.periods)
        covers = "no dispatch was found" if sought else "no dispatch was sought"
    elif costed < count:
        covers = f"only for the {counted(costed, noun)} with a dispatch"
    else:
        covers = "checked against every AC limit"
    secure, section = "secure " if security else "", "periods" if per else "bounds"
    tiles = [
        Tile(f"Cost of our {secure}dispatch", _cost(figures, per), covers, section),
        _gap(figures, f"{secure}dispatch", per, section),
    ]
    if day.rated:
        tiles.append(_saving(figures, day.rated, per, "given"))
    if security:
        tiles.append(_security(figures, security, per, "security"))
    troubles = day.troubles(max_gap_percent)
    reasons = [f"{reason}: {wording.spans(rows)}" for reason, rows in troubles.items()]
    needing = sum(map(len, troubles.values()))
    calm = "no dispatch was sought" if not costed else f"no gap is over {max_gap_percent:g}%"
    if repaired := sum(row["given_status"] == "repaired" for row in day.rated):
        calm = f"but yours needs a repair in {repaired:,}"
    value, note = f"{needing:,} of {count:,}" if needing else "None", "; ".join(reasons) or calm
    tiles.append(Tile(f"{noun.capitalize()}s that need attention", value, note, "periods", bool(needing)))
    how = f"{counted(count, noun)}, each solved by itself" if count > 1 else ""
    extent = "an hour" if per else f"{costed:,} of {counted(count, noun)}" if 0 < costed < count else ""
    return Summary(wording.day(day), how, extent, False, figures, tiles)


def of_schedule(day: DayDetail) -> Summary:
    row, secure = day.of, "secure " if day.security else ""
    figures = row | {"most_saving": rating.most_saving(row)}
    if row["upper_bound"] is None:
        note = {"infeasible": "none exists", "lower_only": "none was sought"}.get(
            row["outcome"], "none was found"
        )
    else:
        note = (
            f"with {counted(row['starts'], 'start')}; " * bool(row["starts"])
            + "checked against every rule and AC limit"
        )
    tiles = [
        Tile(f"Cost of our {secure}schedule", _cost(row, ""), note, "day"),
        _gap(row, f"{secure}schedule", "", "day"),
    ]
    if row["given_status"]:
        tiles.append(_saving(figures, [row], "", "day"))
    if day.security:
        tiles.append(_security(row, day.security, "", "day-security"))
    label = f"{wording.noun(day.periods).capitalize()}s that need attention"
    if short := sorted({one["period_number"] for one in day.relief}):
        tiles.append(
            Tile(label, f"{len(short):,} of {row['periods']:,}", day_wording.when(day, short), "day", True)
        )
    elif row["upper_bound"] is not None:
        note = "demand is met in each"
        if row["given_insecure_count"]:
            note = "but yours fails outages"
        elif row["given_status"] not in (None, "feasible"):
            note = "but yours breaks rules or limits"
        tiles.append(Tile(label, "None", note, "day"))
    how = f"{counted(row['periods'], wording.noun(day.periods))}, scheduled together"
    return Summary(day_wording.title(row), how, "", True, figures, tiles)


def _cost(figures: Row, per: str) -> str:
    return wording.dollars(wording.upper(figures["upper_bound"]), per)


def _gap(figures: Row, what: str, per: str, section: str) -> Tile:
    lower = wording.dollars(wording.lower(figures["lower_bound"]), per)
    note = f"it is proved that no {what} costs less than {lower}"
    note = "no lower bound was proved" if figures["lower_bound"] is None else note
    return Tile("Gap to the best possible", wording.gap(figures["gap_percent"]), note, section)


def _saving(figures: Row, rated: list[Row], per: str, section: str) -> Tile:
    saving, most, cost = (figures[name] for name in ("given_saving", "most_saving", "upper_bound"))
    costed = sum(row["given_cost"] is not None for row in rated)
    insecure = any(row["given_insecure_count"] for row in rated)
    if saving is not None:
        notes = [f"in {counted(costed, wording.noun(rated))}"] if len(rated) > 1 else []
        if most is not None:
            notes.append(f"none could save more than {wording.dollars(wording.upper(most, cost), per)}")
        note = "; ".join(notes)
    elif cost is None:
        note = "we have none to compare it with"
    elif not costed:
        note = "yours breaks limits, and no repair was found"
    elif rated[0]["secure"]:
        note = f"yours can cost less, but {'it fails outages' if insecure else 'it needs repair'}"
    else:
        note = "we have none to compare it with in some periods"
    return Tile("Saving on yours", wording.dollars(wording.lower(saving, cost), per), note, section)


def _security(figures: Row, security: Findings, per: str, section: str) -> Tile:
    cost = wording.number(figures["security_cost"], wording.cost_places(figures["upper_bound"]))
    notes = [f"{share} more than with no outages"] if (share := wording.security_share(figures)) else []
    missing = {name: len(security.having(name)) for name in ("unsecured", "unchecked")}
    if figures["upper_bound"] is not None:  # a period with a dispatch has none unchecked
        del missing["unchecked"]
    notes += [f"{counted(count, 'outage')} {name}" for name, count in missing.items() if count]
    return Tile("Cost of security", wording.dollars(cost, per), "; ".join(notes), section)
