"""Reading pages back, and made-up results to fill them."""

import base64
import csv
import gzip
import io
import re
from dataclasses import replace
from html import unescape

import numpy as np

from opf_assets.primal.results import Relief, UpperResult
from opf_assets.report import write_report
from opf_assets.report.pages import page_name
from opf_assets.result import Result
from opf_assets.store.commit import commit
from opf_assets.store.records import ForecastPeriod, ForecastVersion
from tests.store import samples

LEAK = '<b id="leak">'


def made_up(seed, lower=90.0, upper=100.0, label=None, time=None, more=None, source="made-up.csv", **changes):
    entry = samples.entry(seed, lower={"lower_bound": lower} | (more or {}), **changes)
    found = replace(entry.result.upper, upper_bound=upper) if upper else UpperResult("Ipopt gave up", 0.0)
    network = entry.instance.network
    forecast = ForecastVersion(network.name, network.version, source, "f" * 64, "{}", 100)
    period = None if label is None else ForecastPeriod(forecast, seed, label, time)
    return replace(entry, result=Result(entry.result.lower, found), period=period)


def relieved(seed, label, mw_by_row, mvar=0.0, time=None, **lower):
    entry = made_up(
        seed, None if lower.get("status") == "infeasible" else 90.0, label=label, time=time, more=lower
    )
    change = np.zeros((2, len(entry.instance.network.bus)))
    change[0, list(mw_by_row)], change[1, 0] = list(mw_by_row.values()), mvar
    upper = UpperResult("no dispatch found", 0.0, relief=Relief(entry.result.upper.dispatch, *change))
    return replace(entry, result=Result(entry.result.lower, upper))


def pages(home, entries=(), case=samples.SMALL):
    """The overview and the case's page, once the entries are stored."""
    if entries:
        commit(home.database, list(entries))
    index = write_report(home)
    return index.read_text(), (home.reports / "cases" / page_name(case)).read_text()


def words(page, section=None):
    if section:
        page = re.search(rf'<section id="{section}".*?</section>', page, re.S)[0]
    return " ".join(unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", page, flags=re.S)).split())


def download(page, name):
    packed = re.search(rf'id="csv-{name}"[^>]*base64,([^"]*)"', page)[1]
    text = gzip.decompress(base64.b64decode(packed)).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text, newline="")))
