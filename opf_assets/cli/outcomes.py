"""The runs of the pipeline in words, for `opf refresh` and `opf up`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from opf_assets.cli.output import note, say, tell_times_in
from opf_assets.errors import InputError
from opf_assets.text import counted
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.options import clock_of

if TYPE_CHECKING:
    from opf_assets.defs.outcomes import Outcome

_COUNTED = {
    "infeasible": "proved infeasible",
    "needs_relief": "with no dispatch found",
    "unknown": "with a lower bound only",
    "waiting": "waiting",
}
_NO_GAP = {"infeasible": "proved infeasible", "needs_relief": "no schedule was found"}


class Narrator:
    """A problem is told when it appears, and not again by each later run that still finds it."""

    def __init__(self, home: Home) -> None:
        self._root = home.root
        self._standing: dict[tuple[object, ...], list[str]] = {}

    def tell(self, outcome: "Outcome") -> None:
        self.turn_to(outcome.case)
        where = " ".join(str(part) for part in (outcome.case, outcome.day) if part)
        where = where or ("report" if outcome.job == "write_report" else "pipeline")
        if not (outcome.error and "cases" in outcome.facts) and (done := _in_words(outcome)):
            say(f"{where}: {done}")
        key, problems = (outcome.job, outcome.case, outcome.day), _problems(outcome, where)
        for line in problems:
            if line not in self._standing.get(key, ()):
                note(line)
        self._standing[key] = problems

    def turn_to(self, case: str | None) -> None:
        tell_times_in(None)
        with suppress(InputError):  # the run says what is wrong with opf.toml
            tell_times_in(clock_of(Home(self._root), case) if case else None)


def _problems(outcome: "Outcome", where: str) -> list[str]:
    """A line for each. What waits for a refused file is told with that file's error."""
    errors, warnings = str(outcome.error or "").splitlines(), []
    for warning in dict.fromkeys(line for text in outcome.warnings for line in text.splitlines()):
        held_up = re.match("(.*?): (.*) was refused", warning)
        place = next((at for at, error in enumerate(errors) if held_up and held_up[2] in error), None)
        if held_up and place is not None:
            errors[place] = f"{errors[place].rstrip('.')}. Meanwhile, {held_up[1]}."
        else:
            warnings.append(warning)
    return [f"warning: {where}: {one}" for one in warnings] + [f"error: {where}: {one}" for one in errors]


def _in_words(outcome: "Outcome") -> str | None:
    if case := outcome.facts.get("cases"):
        return f"read the case and {counted(case['forecast_files'], 'forecast')}"
    if gaps := outcome.facts.get("gaps"):
        parts = [f"solved {gaps['solved']} of {counted(gaps['periods'], 'period')}"]
        if gaps["periods"] and not gaps["solved"]:
            parts = [f"checked {counted(gaps['periods'], 'stored period')}"]
        if "gap_percent" in gaps:
            parts.append(f"widest gap {gaps['gap_percent']:.4f} %")
        parts += [f"{gaps[name]} {words}" for name, words in _COUNTED.items() if gaps[name]]
        return ", ".join(parts) + _secure_in_words(gaps, "$/h")
    if day := outcome.facts.get("schedules"):
        return _schedule_in_words(day) + _secure_in_words(day, "$")
    if report := outcome.facts.get("report"):
        return f"wrote {report['path']}"
    return None


def _secure_in_words(facts: Mapping[str, Any], unit: str) -> str:
    if "secure_answers" not in facts:
        return ""
    most = "up to " if facts["secure_answers"] > 1 else ""
    parts = [f"solved {facts['secure_solved']} of {facts['secure_answers']}"]
    if "secure_gap_percent" in facts:
        parts.append(f"gap {most}{facts['secure_gap_percent']:.4f} %")
    if "security_cost" in facts:
        parts.append(f"security costs {most}{facts['security_cost']:,.2f} {unit}")
    fates = {"unsecured": "set aside", "unchecked": "not checked"}
    parts += [f"{most}{facts[name]:,} {fate}" for name, fate in fates.items() if facts[name]]
    return f"; against {counted(facts['outages'], 'outage')}: {', '.join(parts)}"


def _schedule_in_words(facts: Mapping[str, Any]) -> str:
    done = f"solved {counted(facts['periods'], 'period')} together"
    if not facts["solved"]:
        done = "the stored schedule stands"
    elif facts["days"] > 1:
        done = f"solved {facts['solved']} of {facts['days']} days' schedules; the last"
    if "gap_percent" not in facts:
        return f"{done}: {_NO_GAP.get(facts['outcome'], 'bounded')}"
    cost, starts = f"{facts['upper_bound']:,.2f} $", counted(facts["starts"], "start")
    return f"{done}: {cost} with {starts}, gap {facts['gap_percent']:.4f} %"
