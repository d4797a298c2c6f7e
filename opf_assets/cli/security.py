"""The flags of security against outages, and the lines that show a secure result."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any

import typer

from opf_assets.cli.flags import Command, flag, setting_flags, with_flags
from opf_assets.formats.messages import listed
from opf_assets.store.records import Summary
from opf_assets.store.schedules.records import ScheduleSummary
from opf_assets.text import counted
from opf_assets.workflows.home import Home, SecurityOptions
from opf_assets.workflows.inputs.security import LISTS, SecurityFlags

PANEL = "Security against outages"
_ListsOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="Outages to survive: a table, a change table, a .con file or a library name. Repeatable.",
        show_default=False,
        rich_help_panel=PANEL,
    ),
]


def takes_security() -> Callable[[Command], Command]:
    """For a command with a parameter `security`."""
    n_1, *others = setting_flags(SecurityOptions, PANEL)
    return with_flags([n_1, flag(LISTS, _ListsOption), *others], "security", _flags)


def _flags(given: Mapping[str, Any]) -> SecurityFlags:
    values = {name: value for name, value in given.items() if name != LISTS}
    return SecurityFlags(Home.at(), values, given[LISTS] or ())


def security_in_words(summary: Summary | ScheduleSummary, money: Callable[[float], str]) -> dict[str, str]:
    """Phrases under headings. They stay short for thousands of outages, which the view `security` lists."""
    if not summary.secure:
        return {}
    reasons, unsecured = summary.worst_unsecured or (), summary.unsecured or ()
    if more := len(unsecured) - len(reasons):
        reasons += (f"and {more:,} more, in the view security",)
    return {
        "security": "; ".join(_counts(summary, money)),
        "assumed": summary.security_assumed or "",
        "binding": listed(summary.binding_outages or ()),
        "set aside": f"\n{'':15}".join(reasons),
    }


def given_security_in_words(summary: Summary | ScheduleSummary) -> dict[str, str]:
    if (failed := summary.given_insecure) is None or not summary.secured:
        return {}
    secured = counted(summary.secured, "secured outage")
    facts = {
        "given fails": f"{len(failed):,} of {secured}: {listed(failed)}" if failed else f"none of {secured}"
    }
    if summary.given_cost is not None and summary.upper_bound is not None and summary.given_saving is None:
        facts["saving"] = (
            f"none: it costs less than ours, but is not {'' if failed else 'shown to be '}secure"
        )
    return facts


def _counts(summary: Summary | ScheduleSummary, money: Callable[[float], str]) -> Iterator[str]:
    cost = "" if summary.security_cost is None else f", at a cost of {money(summary.security_cost)}"
    yield f"{summary.secured:,} of {counted(summary.outages or 0, 'outage')} secured{cost}"
    if summary.unsecured:
        yield f"{len(summary.unsecured):,} set aside"
    if summary.unchecked:
        yield f"{summary.unchecked:,} not checked"
