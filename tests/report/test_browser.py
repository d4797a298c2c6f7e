"""The pages in Chromium, opened from disk with no network."""

import csv
import os
import shutil
from dataclasses import replace

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from opf_assets.store.records import Case
from tests.report import browser as chromium
from tests.report.support import download, made_up, pages

pytestmark = pytest.mark.services


@pytest.fixture(scope="module")
def running():
    if not chromium.programs():
        assert not os.environ.get("CI"), "CI needs chromium and chromedriver on PATH"
        pytest.skip("chromium and chromedriver are not on PATH")
    with chromium.start() as started:
        yield started


@pytest.fixture
def browser(running):
    chromium.resize(running, 1200)
    yield running
    assert running.get_log("browser") == []  # errors of the script, and anything that it tried to load


def one(browser, selector):
    return WebDriverWait(browser, 30, 0.05).until(lambda _: browser.find_element(By.CSS_SELECTOR, selector))


def find(browser, text):
    one(browser, "#find input").send_keys(text + "\n")
    return one(browser, "#found dl").text


def test_from_a_warning_to_its_lineage(browser, solved):
    browser.get((solved.home.reports / "index.html").as_uri())
    assert not one(browser, "#old").is_displayed()
    browser.find_element(By.LINK_TEXT, "Details").click()
    lineage = one(browser, "details:target[open]").text
    assert "2025-01-12 17:00 UTC infeasible" in lineage and "week.csv" in lineage
    wanted = solved.sql("SELECT bound_id FROM bounds WHERE period LIKE '2025-01-11%'").bound_id[0]
    assert wanted in find(browser, "2025-01-11 18")


def test_a_mailed_page_draws_and_downloads(browser, solved, tmp_path):
    (page,) = (solved.home.reports / "cases").glob("*.html")
    browser.get(shutil.copy(page, tmp_path / "mailed.html").as_uri())
    charts = browser.find_elements(By.TAG_NAME, "svg")
    assert sum(chart.is_displayed() for chart in charts) == 4
    one(browser, "#solver summary").click()
    assert sum(chart.is_displayed() for chart in charts) == 9
    browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    one(browser, "#csv-prices").click()
    saved = tmp_path / "prices.csv"
    WebDriverWait(browser, 30, 0.05).until(lambda _: saved.exists() and saved.stat().st_size)
    rows = csv.DictReader(saved.read_text(encoding="utf-8-sig").splitlines())
    assert [row["bus"] for row in rows] == ["1", "2", "3", "4", "5"]


def test_the_reader_chooses_the_period_of_the_picture(browser, solved):
    (page,) = (solved.home.reports / "cases").glob("*.html")
    browser.get(page.as_uri())
    browser.find_element(By.XPATH, "//optgroup[@label='The whole day']/option[1]").click()
    WebDriverWait(browser, 30, 0.05).until(lambda _: "17:00 UTC infeasible" in one(browser, "#scene").text)
    assert "in the whole system" in one(browser, "#scene").text
    browser.find_element(By.XPATH, "//optgroup[@label='The whole day']/option[2]").click()
    WebDriverWait(browser, 30, 0.05).until(lambda _: "18:00 UTC gap" in one(browser, "#scene").text)
    assert "branch 6, bus 4 to bus 5 240.0 MVA" in one(browser, "#scene").text
    browser.find_element(By.XPATH, "//*[@class='bus'][starts-with(., 'bus 3,')]").click()
    assert one(browser, ".pointed").text.startswith("bus 3, 30.00 $/MWh: energy")


def test_a_phone_needs_no_zoom(browser, solved, scheduled):
    chromium.resize(browser, 375)
    for page in [*solved.home.reports.rglob("*.html"), *scheduled.home.reports.rglob("*.html")]:
        browser.get(page.as_uri())
        browser.execute_script("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
        hidden = (
            "return [...document.querySelectorAll('.scroll')].filter(t => t.scrollWidth > t.clientWidth + 1)"
        )
        assert [table.text for table in browser.execute_script(hidden)] == []
        sizes = browser.execute_script(
            "return [...document.querySelectorAll('svg text')].filter(text => text.getClientRects().length)"
            ".map(text => parseFloat(getComputedStyle(text).fontSize) * Math.hypot(text.getScreenCTM().a,"
            " text.getScreenCTM().b))"
        )
        assert page.name == "index.html" or min(sizes) >= 9


def test_names_stay_text(browser, home):
    name = '=1+1 <b id="leak">"north" & {{ 7*7 }} #50%'
    labels = ['</svg><i id="leak">', "$\\frac{$ 网", '@SUM(A1), "x"\n;=2', "-2+3\x07"]
    entries = []
    for seed, label in enumerate(labels):
        entry = made_up(seed, label=label, more={"message": name}, source=f"+{name}.csv")
        network = replace(entry.instance.network, name=name, bus_names=(labels[0],) * 14)
        forecast = replace(entry.period.forecast, case_name=name, case_version=network.version)
        period = replace(entry.period, forecast=forecast)
        instance = replace(entry.instance, network=network)
        entries.append(replace(entry, case=Case(network, name), instance=instance, period=period))
    overview, page = pages(home, entries, name)

    browser.get((home.reports / "index.html").as_uri())
    assert not browser.find_elements(By.ID, "leak")
    browser.find_element(By.LINK_TEXT, name).click()
    assert one(browser, ".back + h1").text == name
    assert labels[1] in one(browser, "#bounds .wide svg").text
    browser.find_element(By.XPATH, "//optgroup[last()]/option[1]").click()
    WebDriverWait(browser, 30, 0.05).until(lambda _: labels[0] in one(browser, "#scene > div > p > b").text)
    assert labels[0] in one(browser, "#scene circle title").get_attribute("textContent")
    one(browser, ".fold:has(#find) > summary").click()
    assert name in find(browser, "</svg>")
    assert not browser.find_elements(By.ID, "leak")

    rows = download(page, "bounds")
    assert [row["period"] for row in rows] == [*labels[:2], *(f"'{label}" for label in labels[2:])]
    assert rows[0]["forecast_source"] == f"'+{name}.csv"
    assert download(overview, "overview")[0]["case_name"] == f"'{name}"
