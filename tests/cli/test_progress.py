import os
import pty
import sys
import time
from zoneinfo import ZoneInfo

import pytest

from opf_assets.cli import progress as shown
from opf_assets.cli.output import note
from opf_assets.cli.progress import Progress, showing_progress
from opf_assets.text import in_zone

GLYPHS = "#-*"


def wait_for(condition):
    while not condition():
        time.sleep(0.002)


def test_the_bar_has_the_period_the_count_and_the_time_left():
    now = [0.0]
    progress = Progress(lambda: now[0])
    progress.expect(24, "period")
    for _ in range(6):
        now[0] += 10
        progress.finish()
    progress.begin("grid 06:00")
    progress.iteration("Ipopt iteration 3")
    assert progress.lines(79, GLYPHS) == [
        f"* grid 06:00  {'#' * 6}{'-' * 18}  6 of 24 periods, about 3:00 left"
    ]
    now[0] += 500  # one that overruns
    assert progress.plain_line() == "[9:20] grid 06:00, 6 of 24 periods, about 2:50 left"
    progress.begin("a long name " * 6)
    assert "6 of 24 periods" in progress.lines(79, GLYPHS)[1]


def test_one_problem_shows_its_round_its_time_limit_and_its_bounds():
    progress = Progress(lambda: 0.0)
    progress.expect(1, "problem")
    progress.begin("grid", deadline=90)
    for done in (23, 24, 1, 12):
        progress.in_round(done, 24)
    progress.bounds("at least $5")
    bar, bounds = progress.lines(79, GLYPHS)
    assert bar.endswith("#------------  12 of 24 in round 2, at most 1:30 left")
    assert bounds == "  at least $5"
    for cause, detail in (("no worker", "  no worker"), ("", bounds)):
        progress.hold_up(cause)
        assert progress.lines(79, GLYPHS) == [bar, detail]


def test_off_a_terminal_only_news_is_printed(monkeypatch):
    said, looks = [], []
    for name in ("_FRAME_SECONDS", "_FIRST_WAIT_SECONDS"):
        monkeypatch.setattr(shown, name, 0.001)
    monkeypatch.setattr(shown, "note", said.append)
    monkeypatch.setattr(Progress, "news", lambda self, news=Progress.news: looks.append(1) or news(self))
    with showing_progress() as progress:
        for bounds in ("at least $5", "at least $5", "at least $6"):
            progress.bounds(bounds)
            looks.clear()
            wait_for(lambda: len(looks) > 5)
    assert [line.partition("] ")[2] for line in said] == ["at least $5", "at least $6"]


def test_on_a_terminal_the_bar_gives_way_and_leaves_nothing(monkeypatch):
    reader, writer = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(shown, "_FRAME_SECONDS", 0.01)
    with open(writer, "w") as terminal, open(reader, "rb", buffering=0) as screen:  # noqa: PTH123
        monkeypatch.setattr(sys, "stderr", terminal)
        with showing_progress() as progress:
            progress.begin("grid \x1b[2J")
            seen = b""
            while b"grid" not in seen:
                seen += screen.read(4096)
            note("warning: a line")
        os.write(writer, b"END")
        while not seen.endswith(b"END"):
            seen += screen.read(4096)
    assert b"\x1b[2J" not in seen
    assert b"\r\x1b[Jwarning: a line\r\n" in seen
    assert seen.endswith((b"\x1b[JEND", b"a line\r\nEND"))


@pytest.mark.parametrize(
    ("zone", "text", "told"),
    [
        ("America/Chicago", "at 2027-04-24T05:00:00Z.", "at 2027-04-24 00:00 CDT."),
        ("America/Chicago", "2027-04-24T05:00:00Z to 2027-04-24T09:00:00Z", "2027-04-24 00:00 to 04:00 CDT"),
        (
            "America/Chicago",
            "2027-11-07T06:00:00Z to 2027-11-07T07:00:00Z",
            "2027-11-07 01:00 CDT to 2027-11-07 01:00 CST",
        ),
        ("Asia/Kathmandu", "2027-01-01T00:00:00Z", "2027-01-01 05:45 +0545"),
        ("Asia/Tokyo", "'2027-01-01T00:00:00Z'", "'2027-01-01T00:00:00Z' (2027-01-01 09:00 JST)"),
        ("Asia/Tokyo", "2027-01-01T00:00:00Z.csv in a/2027-01-01T00:00:00Z", None),
        ("Asia/Tokyo", "9999-12-31T23:00:00Z and 2027-13-01T00:00:00Z", None),
        ("UTC", "2027-01-01T00:00:00Z", None),
    ],
)
def test_times_are_told_on_the_clock_of_the_zone(zone, text, told):
    assert in_zone(text, ZoneInfo(zone)) == (told or text)


def test_a_result_is_told_in_the_zone_and_its_json_in_utc(opf, tmp_path):
    (tmp_path / "day.csv").write_text("time,scale\n2027-04-24 00:00,1\n")
    command = (
        "bound",
        "case9",
        "--no-primal",
        "--loads",
        tmp_path / "day.csv",
        "--time-zone",
        "America/Chicago",
    )
    assert "case9 at 2027-04-24 00:00 CDT: bounded" in opf(*command).out
    again = opf(*command, "--only-changed", "--period", "2027-04-24 00:00 CDT", "--json")
    assert '"period": "2027-04-24T05:00:00Z"' in again.out
