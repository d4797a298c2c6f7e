import os
import subprocess
import sys

import pytest

from opf_assets.cli import COMMANDS
from opf_assets.cluster import solves
from tests.cluster.support import start_workers_eagerly


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_takes_it(opf, name):
    assert "--verbose" in opf(name, "--help").out


def test_an_error_shows_its_traceback_only_on_request(opf):
    for arguments in (["bound", "missing.m", "--verbose"], ["--verbose", "bound", "missing.m"]):
        ran = opf(*arguments)
        assert (ran.status, "Traceback" in ran.err, "in find_case" in ran.err) == (2, True, True)
    plain = opf("bound", "missing.m")
    assert (plain.status, len(plain.err.splitlines())) == (2, 1)
    assert ran.err.endswith(plain.err)


def test_a_fault_that_a_study_survives_is_a_warning_with_its_traceback_on_request(opf, monkeypatch, faults):
    monkeypatch.setattr(solves, "solve", lambda *_, **__: 1 / 0)
    plain = opf("study", "pglib_opf_case3_lmbd", "--n-1")
    assert "warning: an instance of pglib_opf_case3_lmbd failed (--verbose shows the traceback)" in plain.err
    assert "Traceback" not in plain.err
    assert "1 / 0" in opf("study", "pglib_opf_case3_lmbd", "--n-1", "--retry-failed", "--verbose").err
    assert {record.exc_info[0] for record in faults} == {ZeroDivisionError}
    faults.clear()


def test_workers_are_heard_and_standard_output_stays_clean(opf, monkeypatch, tmp_path):
    start_workers_eagerly(monkeypatch)
    (tmp_path / "day.csv").write_text("time,scale\nnoon,1\ndusk,0.9\n")
    ran = opf("bound", "case9", "--loads", tmp_path / "day.csv", "--no-primal", "--json", "--verbose")
    solved = [line for line in ran.err.splitlines() if "solved an instance of case9" in line]
    assert len(solved) == len(ran.out.splitlines()) == 2
    assert not any(f"[{os.getpid()}]" in line for line in solved)


def test_a_process_that_dagster_starts_inherits_it():
    program = "from opf_assets import logs; logs.inherit_verbosity(); logs.PACKAGE_LOG.debug('a step')"
    for verbose in ("1", ""):
        environment = os.environ | {"OPF_VERBOSE": verbose}
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True
        )
        assert ("a step" in done.stderr) == bool(verbose)
