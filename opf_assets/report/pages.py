"""Filling the templates, and putting the pages in place."""

import hashlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import filelock
import jinja2
from markupsafe import Markup

from opf_assets.report import (
    atlas,
    band,
    calendar,
    causes,
    charts,
    day_charts,
    day_wording,
    given,
    output,
    picture,
    tiles,
    wording,
)
from opf_assets.report.attention import Notice, notices
from opf_assets.report.downloads import columns, csv_address, json_address
from opf_assets.report.tiles import Summary
from opf_assets.store.file.files import replacing
from opf_assets.store.file.session import Row
from opf_assets.text import terminal_text
from opf_assets.workflows.home import Home
from opf_assets.workflows.pipeline.options import PipelineOptions
from opf_assets.workflows.pipeline.problems import unregistered
from opf_assets.workflows.report import MOST_ROWS, RECENT, SHOWN, CaseFacts, case_facts, rating

_CASE_PAGE = re.compile(r"[\w-]*-[0-9a-f]{10}\.html")


@dataclass(frozen=True)
class Headline:
    """What the overview keeps of a case's page."""

    name: str
    page: str
    secure: bool
    kind: str  # "secure" or "no outages"; empty for a case with plain results alone
    summary: Summary | None
    change: tuple[Row, Row, list[Row]] | None
    latest: Row | None
    widest: Row | None
    day_before: Row | None
    solved: datetime | None
    notices: list[Notice]

    @property
    def urgency(self) -> int:
        return min((notice.level for notice in self.notices), default=len(Notice.LEVELS))

    def row(self) -> Row:
        latest, before = self.latest or {}, self.day_before or {}
        figures = ("lower_bound", "upper_bound", "gap_percent")
        columns = ("period", "status", *figures, "solved_utc", "bound_id", "outcome", "relief_mva")
        return {
            "case_name": self.name,
            **{name: latest.get(name) for name in columns},
            "widest_gap_percent": self.widest and self.widest["gap_percent"],
            **{f"day_before_{name}": before.get(name) for name in columns},
            "attention": " ".join(notice.text for notice in self.notices),
            "secure": self.secure,
            "day": self.summary and self.summary.title,
            **{
                f"day_{name}": self.summary and self.summary.figures[name]
                for name in (*figures, "given_saving", "security_cost")
            },
        }


def write_report(home: Home) -> Path:
    """Write reports/index.html, whose path is returned, and the pages in reports/cases/."""
    options = PipelineOptions.of(home)
    index, folder = home.reports / "index.html", home.reports / "cases"
    folder.mkdir(parents=True, exist_ok=True)
    # Reading happens under the lock too, so a slow writer cannot put older figures over newer ones.
    with filelock.FileLock(home.reports / ".lock"):
        now = datetime.now(UTC).replace(tzinfo=None)
        headlines = []
        for facts in case_facts(home, options.zone):
            headline = _headline(facts, options, now)
            values = {"facts": facts, "headline": headline, "options": options, "now": now, "traced": {}}
            _write(folder / headline.page, "case.html", **values)
            headlines.append(headline)
        urgency = {one.name: min(h.urgency for h in headlines if h.name == one.name) for one in headlines}
        headlines.sort(key=lambda headline: urgency[headline.name])
        unused = unregistered(home, known=[headline.name for headline in headlines])
        _write(index, "overview.html", headlines=headlines, unused=unused, options=options, now=now)
        linked = {headline.page for headline in headlines}
        for page in folder.iterdir():
            if _CASE_PAGE.fullmatch(page.name) and page.name not in linked:
                page.unlink()
    return index


def page_name(case_name: str, twin: bool = False) -> str:
    """Safe on every file system, and distinct for names that differ only by letter case or by symbols.

    The twin is the second page of a case that has both secure and plain results.
    """
    digest = hashlib.sha256(case_name.encode()).hexdigest()[:10]
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", case_name).strip("-")[:60] or "case"
    return f"{plain}{'-2' * twin}-{digest}.html"


def _headline(facts: CaseFacts, options: PipelineOptions, now: datetime) -> Headline:
    name, history = facts.case["case_name"], facts.history
    summary = tiles.leading(facts, options.max_gap_percent)
    return Headline(
        name,
        page_name(name, not facts.first),
        facts.secure,
        "secure" if facts.secure else "no outages" if facts.has_twin else "",
        summary,
        None if summary and summary.is_schedule else history.change,
        history.latest,
        history.widest,
        history.day_before,
        max((row["solved_utc"] for row in (*history.current, *facts.days.rows)), default=None),
        notices(facts, options, now),
    )


def _write(target: Path, template: str, **values: object) -> None:
    page = _templates().get_template(template).render(**values)
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")


def load_templates() -> None:
    """Compile them beforehand."""
    for name in _templates().list_templates():
        _templates().get_template(name)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        extensions=["jinja2.ext.do"],
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        wording.FILTERS, csv_address=csv_address, json_address=json_address, columns=columns, named=_named
    )
    templates.globals.update(
        atlas=atlas, band=band, calendar=calendar, charts=charts, output=output, picture=picture
    )
    templates.globals.update(given=given, rating=rating, day_charts=day_charts, day_wording=day_wording)
    templates.globals.update(causes=causes, tiles=tiles, page_name=page_name)
    templates.globals.update(SHOWN=SHOWN, RECENT=RECENT, MOST_ROWS=MOST_ROWS, LEVELS=Notice.LEVELS)
    return templates


def _named(cells: Markup, headings: list[str]) -> Markup:
    """One row's cells, each with its heading, which a phone shows beside it. Users' text holds no `<td`."""
    names = iter(headings)
    return Markup(
        re.sub("<td", lambda _: Markup('<td data-name="{}"').format(next(names).strip("> ")), str(cells))
    )


def _visible(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return terminal_text(value)
    return wording.NONE if value is None else value
