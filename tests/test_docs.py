"""Every example in the README and the docs runs: python and sql blocks, and `$` lines of console blocks.

A toml block that starts with `# opf.toml` is saved as that file. A query runs on what its page has stored so
far, and must find rows, with a value in every column. Bounds that are shown under a command must be its own.
"""

import os
import re
import shlex
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

import opf_assets
from opf_assets.workflows.pipeline.options import PipelineOptions

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# For a query that holds these words: some of its columns, each sorted. By their files,
# case5_pjm has 1,000 MW of demand and 1,530 MW of units, and case14_ieee has 20 branches.
ANSWERS = {
    "sql.md": {
        "JOIN unit_limits": {"period": ["peak"], "outcome": ["infeasible"], "available_mw": [1530]},
        "answer_id IS NULL": {"period": ["dusk"], "reason": ["withdrawn"]},
        "FROM replay": {"period": ["noon", "peak"]},
    },
    "studies.md": {"FROM study_ranking": {"contingency": sorted(f"branch {row}" for row in range(1, 21))}},
}


def blocks(page):
    return re.findall(
        r"^```(python|console|sql|toml(?=\n# opf.toml))\n(.*?)^```",
        page.read_text(),
        re.DOTALL | re.MULTILINE,
    )


def bounds_in(output):
    found = re.findall(r"^ +(lower|upper) bound +\$?([\d,.]+)", output, re.MULTILINE)
    return {side: float(value.replace(",", "")) for side, value in found}


def run_line(line, opf, shown=""):
    if line.startswith("opf ") and "$(" not in line and not {"|", ">"} & set(shlex.split(line)):
        run = opf(*shlex.split(line, comments=True)[1:])
        assert run.status == 0, f"{line}\n{run.err}"
        if shown:
            assert bounds_in(run.out) == pytest.approx(bounds_in(shown), rel=5e-3), run.out
    else:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path})


def store_samples(page, opf):
    """What the page's queries speak of, where its own examples do not store it."""
    if page.name == "sql.md":
        for rows in ("noon,1\ndusk,0.9", "noon,1\npeak,2"):
            Path("day.csv").write_text(f"time,scale\n{rows}\n")
            run_line("opf bound pglib_opf_case5_pjm --loads day.csv --only-changed", opf)
    elif not Path("warehouse/opf.duckdb").exists():
        run_line("opf bound pglib_opf_case5_pjm", opf)


def check_query(query, unmet):
    found = opf_assets.Warehouse().sql(query)
    assert len(found) > 0, query
    assert [name for name in found if found[name].isna().all()] == [], query
    for words in [words for words in unmet if words in query]:
        expected = unmet.pop(words)
        assert {name: sorted(found[name]) for name in expected} == expected, query


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=pytest.mark.services if page.name == "guide.md" else ())
        for page in PAGES
        if blocks(page)
    ],
    ids=lambda page: page.name,
)
def test_examples_run(page, opf, tmp_path, monkeypatch):
    monkeypatch.delenv("OPF_HOME")
    monkeypatch.chdir(tmp_path)
    names, has_queried, unmet = {"__name__": "example"}, False, dict(ANSWERS.get(page.name, {}))
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            Path("opf.toml").write_text(text)
        elif language == "sql":
            if not has_queried:
                store_samples(page, opf)
            has_queried = True
            check_query(text, unmet)
        else:
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                line, _, shown = step.partition("\n")
                run_line(line, opf, shown)
    assert list(unmet) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_guides_set_up_reads_any_day_of_the_month_as_that_one_day(tmp_path):
    guide = ROOT / "docs/guide.md"
    (tmp_path / "opf.toml").write_text(next(text for language, text in blocks(guide) if language == "toml"))
    home, grid = opf_assets.Home.at(tmp_path), opf_assets.load_case("case_ACTIVSg200")
    reading = home.of_case("illinois").section("forecasts", opf_assets.ForecastOptions)
    zone_of_days = PipelineOptions.of_case(home, "illinois").zone
    header, demand = re.search(r"```text\n(DeliveryDate.*)\n[\d/]+,1,(.*)", guide.read_text()).groups()
    for day in range(1, 32):
        rows = [f"05/{day:02}/2027,{hour},{demand}" for hour in range(1, 25)]
        (tmp_path / "download.csv").write_text("\n".join([header, *rows]))
        periods = opf_assets.read_forecast(tmp_path / "download.csv", grid, reading).periods
        starts = [period.time.astimezone(zone_of_days) for period in periods]
        assert [(start.date(), start.hour) for start in starts] == [
            (date(2027, 5, day), h) for h in range(24)
        ]
