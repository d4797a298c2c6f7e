import csv
import json
import os
import signal
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from opf_assets.cli.progress import Progress
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.settings import CutSettings

CASE = "pglib_opf_case14_ieee"
KEYS = {
    "bound_id", "case", "period", "status", "method", "start", "lower_bound", "upper_bound", "primal_status",
    "gap_percent", "total_load_mw", "cuts_loaded", "cuts_stored", "lower_seconds", "upper_seconds",
}  # fmt: skip


def lines(ran):
    return [json.loads(line) for line in ran.out.splitlines()]


def test_a_second_bound_is_warm_and_sql_shows_both(opf):
    cold, warm, forced = (lines(opf("bound", CASE, "--json", *flags))[0] for flags in ([], [], ["--cold"]))
    assert cold.keys() >= KEYS
    assert cold["upper_bound"] == pytest.approx(2178.1, rel=1e-4)  # PGLib's BASELINE.md
    assert 0 <= cold["gap_percent"] <= 0.11 + 0.02
    assert [(one["start"], one["cuts_loaded"]) for one in (cold, warm, forced)] == [
        ("cold", 0), ("warm", cold["cuts_stored"]), ("cold", 0),
    ]  # fmt: skip
    stored = json.loads(opf("sql", "FROM bounds ORDER BY sequence", "--format", "json").out)
    assert [{key: row[key] for key in cold} for row in stored] == [cold, warm, forced]
    lineage = json.loads(opf("lineage", warm["bound_id"][:8], "--json").out)
    assert lineage["parent_bound_id"] == cold["bound_id"]
    assert lineage["solver_versions"]["clarabel"]
    assert lineage["case_sha256"] in opf("lineage", warm["bound_id"]).out


def test_flags_and_opf_toml_reach_the_solve(opf, tmp_path):
    opf("cases")
    Path(os.environ["OPF_HOME"], "opf.toml").write_text(
        "[cuts]\nmax_age = 2\nstall_rounds = 2\n[bound]\nprimal = false"
    )
    (tmp_path / "f.csv").write_text("time,scale\nlow,0.5\nhigh,9\nunused,1")
    ran = opf(
        "bound", CASE, "--loads", tmp_path / "f.csv", "--period", "low", "--period", "high",
        "--keep-power-factor", "--branch-off", 7, "--gen-off", 3, "--max-age", 4, "--trust-units", "--json",
    )  # fmt: skip
    low, high = lines(ran)
    assert (ran.status, low["total_load_mw"], low["upper_bound"], high["status"]) == (
        0,
        129.5,
        None,
        "infeasible",
    )
    lineage = json.loads(opf("lineage", low["bound_id"], "--json").out)
    assert (lineage["settings"]["cuts"]["max_age"], lineage["settings"]["cuts"]["stall_rounds"]) == (4, 2)
    assert (lineage["outage"], lineage["forecast_options"]["keep_power_factor"]) == (
        "branch 7, generator 3",
        True,
    )


def test_every_setting_has_a_flag(opf):
    shown = opf("bound", "--help").out
    for field in (*fields(CutSettings), *fields(ForecastOptions)):
        assert f"--{field.name.replace('_', '-')}" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bound", "pglib_opf_case14"], "Did you mean"),
        (["bound", CASE, "--branch-off", 0], "rows are 1 to 20"),
        (["bound", CASE, "--period", "noon"], "--loads"),
        (["bound", CASE, "--loads", "missing.csv"], "missing.csv"),
        (["bound", CASE, "--time-limit", "nan"], "positive"),
        (["bound", CASE, "--method", "sdp"], "sdp"),
        (["bound", CASE, "--method", "replay", "--cold"], "cold"),
        (["add", "[bold]x.m"], "[bold]x.m"),
        (["sql", "SELECT nothing FROM bounds"], "nothing"),
        (["lineage", "ffff"], "no result"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(opf, arguments, message):
    ran = opf(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_failed_solve_exits_with_1(opf):
    ran = opf("bound", CASE, "--method", "replay", "--no-primal", "--json")
    assert (ran.status, lines(ran)[0]["status"]) == (1, "failed")


def test_added_cases_are_listed_first(opf):
    assert opf("add", CASE, "case9").status == 0
    listed = json.loads(opf("cases", "--format", "json").out)
    assert [(row["case"], row["buses"]) for row in listed[:2]] == [("case9", 9), (CASE, 14)]
    assert {row["kind"] for row in listed[2:]} == {"library", "unit commitment"}
    assert "case_ACTIVSg10k" in opf("cases").out


def test_text_stays_text_in_every_format(opf):
    query = (
        "SELECT '=1+1' a, '[red]x[/red]' || chr(27) a, -1.5 n, '-7' t, 'nan'::DOUBLE x, DATE '2027-01-02' d"
    )
    assert "[red]x[/red]\\x1b" in opf("sql", query).out
    assert list(csv.reader(opf("sql", query, "--format", "csv").out.splitlines()))[1][:4] == [
        "'=1+1", "[red]x[/red]\x1b", "-1.5", "-7",
    ]  # fmt: skip
    assert json.loads(opf("sql", query, "--format", "json").out) == [
        {"a": "=1+1", "a_1": "[red]x[/red]\x1b", "n": -1.5, "t": "-7", "x": None, "d": "2027-01-02"}
    ]
    assert json.loads(opf("sql", "FROM bounds", "--format", "json").out) == []


def test_a_snapshot_replaces_only_a_snapshot(opf, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for file in (tmp_path / "notes.txt", tmp_path, Path(os.environ["OPF_HOME"], "warehouse/opf.duckdb")):
        assert opf("snapshot", file).status == 2
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert [opf("snapshot", tmp_path / "copy").status for _ in range(2)] == [0, 0]


def test_a_warning_is_one_line(opf):
    opf("cases")
    Path(os.environ["OPF_HOME"], "opf.toml").write_text("[nonsense]")
    (line,) = opf("sql", "SELECT 1").err.splitlines()
    assert line.startswith("warning: ")


def test_ctrl_c_keeps_the_best_bound_so_far(opf, monkeypatch):
    said = []

    def iteration(progress, message):
        said.append(message)
        if len(said) == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Progress, "iteration", iteration)
    usual = signal.getsignal(signal.SIGINT)
    (result,) = lines(opf("bound", "pglib_opf_case30_ieee", "--method", "cuts", "--json"))
    assert result["lower_bound"] < 0.99 * 8208.5 * (1 - 0.1884)  # short of the SOC bound of BASELINE.md
    assert opf("sql", "SELECT interrupted FROM bounds", "--format", "csv").out == "interrupted\nTrue\n"
    assert signal.getsignal(signal.SIGINT) is usual


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["sql", "FROM bounds"], {"scipy", "pyarrow", "cyipopt"}), (["bound", "case9", "--no-primal"], set())],
)
def test_commands_import_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "opf_assets.cli", *arguments]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"dagster", "pyomo", "pandas", "distributed", *unwanted}


def test_replay_keeps_a_proved_infeasibility(opf, tmp_path):
    (tmp_path / "heavy.csv").write_text("bus,pd_mw\n26,40\n")  # its only branch is rated at 25 MVA
    heavy = ("bound", "pglib_opf_case30_ieee", "--no-primal", "--json", "--loads", tmp_path / "heavy.csv")
    assert lines(opf(*heavy[:4]))[0]["status"] == "bounded"
    assert lines(opf(*heavy))[0]["status"] == "infeasible"
    (replayed,) = lines(opf(*heavy, "--method", "replay"))
    assert (replayed["status"], replayed["method"]) == ("infeasible", "replay")
    assert opf("verify", replayed["bound_id"]).status == 0
    assert lines(opf(*heavy[:4], "--method", "replay"))[0]["status"] == "bounded"


def test_a_path_that_is_not_text_is_refused(opf, tmp_path):
    (path := tmp_path / os.fsdecode(b"caf\xe9.m")).write_text("")
    refused = opf("bound", path)
    assert refused.status == 2
    assert "rename it" in refused.err


def test_help_survives_an_ascii_terminal():
    command = [sys.executable, "-m", "opf_assets.cli", "bound", "--help"]
    ran = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (ran.returncode, ran.stderr) == (0, b"")
