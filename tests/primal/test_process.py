import os
import signal
import subprocess
import sys
import textwrap
import time

import pytest

from opf_assets.primal import process as processing
from opf_assets.primal import upper
from opf_assets.primal.process import UpperProcess, in_time
from opf_assets.settings import Settings
from opf_assets.solve import solve
from opf_assets.watch import Watch
from tests.primal.networks import library

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

PRELUDE = """
import multiprocessing, sys
from opf_assets.formats.cases import load_case
from opf_assets.grid import Instance
from opf_assets.primal.process import UpperProcess
from opf_assets.primal.upper import solve_upper
from opf_assets.watch import Watch
instance = Instance.of(load_case("pglib_opf_case5_pjm"))
"""
# Read in the child, it kills the parent script and then takes longer than the test will wait.
STUCK_INSTANCE = """
import os, signal, time
class Instance:
    @property
    def decommit(self):
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(150)
"""


def run_script(folder, body):
    """Its output, once every process that inherited its standard error has ended."""
    (folder / "script.py").write_text(PRELUDE + textwrap.dedent(body))
    work = folder / "work"
    work.mkdir()
    (work / "numpy.py").write_text("raise SystemExit('a file of the working folder was imported')")
    return subprocess.run(
        [sys.executable, folder / "script.py"], cwd=work, capture_output=True, text=True, timeout=120
    )


def test_a_daemonic_worker_of_an_unguarded_script_gets_the_answer_and_ipopt_prints_nothing(tmp_path):
    done = run_script(
        tmp_path,
        """
        def work():
            with UpperProcess(instance, Watch(), None) as process:
                print(round(process.result().upper_bound), flush=True)
        print("cyipopt" in sys.modules, flush=True)
        worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
        worker.start()
        here = round(solve_upper(instance, Watch()).upper_bound)
        worker.join()
        print(here)
        """,
    )
    assert (done.stdout, done.stderr) == ("False\n17552\n17552\n", "")


def test_the_child_does_not_outlive_a_killed_parent(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK_INSTANCE)
    done = run_script(tmp_path, "import stuck\nUpperProcess(stuck.Instance(), Watch(), None).result()")
    assert (done.returncode, done.stderr) == (-signal.SIGKILL, "")


def test_the_death_of_the_child_is_reported():
    with UpperProcess(library("5_pjm"), Watch(), None) as process:
        os.kill(process.pid, signal.SIGKILL)
        result = process.result()
    assert (result.upper_bound, result.status) == (
        None,
        "Ipopt's process ended without an answer (exit status -9)",
    )


def test_a_child_that_does_not_answer_in_time_is_ended(monkeypatch):
    monkeypatch.setattr("opf_assets.primal.process.GRACE_SECONDS", 0.05)
    with UpperProcess(library("5_pjm"), Watch().limited_to(0.05), None) as process:
        os.kill(process.pid, signal.SIGSTOP)
        assert process.result().status == "time limit: Ipopt was stopped before it could answer"
    with pytest.raises(ProcessLookupError):
        os.kill(process.pid, 0)


def stuck(watch):
    """As MUMPS is: the interrupt that it provokes goes unheeded."""
    watch.progress("stuck")
    time.sleep(150)


def seek_then_stick(instance, start, infeasible, line):
    upper.solve_upper(instance, line.watch, offer=line.offer)
    stuck(line.watch)


def test_taking_turns_a_large_grid_still_gets_a_process_whose_best_survives_a_kill(monkeypatch):
    monkeypatch.setattr(processing, "SLOW_BUSES", 5)
    monkeypatch.setattr(processing, "_seek", seek_then_stick)
    watch = Watch(progress=lambda message: message == "stuck" and watch.interrupt.set())
    result = solve(library("5_pjm"), None, Settings(parallel_sides=False), watch)
    assert watch.interrupt.is_set() and result.gap_percent == pytest.approx(14.55, abs=0.02)  # PGLib's


def test_other_work_is_killed_too(monkeypatch):
    monkeypatch.setattr(processing, "SLOW_BUSES", 5)
    watch = Watch(progress=lambda message: watch.interrupt.set())
    assert in_time(stuck, library("5_pjm"), watch) is None and watch.interrupt.is_set()


def test_a_stored_start_needs_no_process_under_a_tight_limit(monkeypatch):
    monkeypatch.setattr(processing, "WORST_STEP_SECONDS", 1e3)
    monkeypatch.setattr(processing, "Child", lambda: pytest.fail("a process was started"))
    stored = upper.solve_upper(library("5_pjm"), Watch()).point
    found = processing.solve_upper_in_time(library("5_pjm", 1.03), Watch().limited_to(100), stored)
    assert (found.status, found.start) == ("feasible", "nearest")


def test_progress_comes_back_and_an_interrupt_goes_out():
    """Ipopt turns to relief on case145, so the first message comes in mid-solve."""
    watch = Watch(progress=lambda message: watch.interrupt.set())
    with UpperProcess(library("case145"), watch, None) as process:
        assert process.result().status.startswith("interrupted: ")


def test_the_child_turns_to_relief_when_told_of_a_proof():
    with UpperProcess(library("5_pjm", 2.0), Watch(), None) as process:
        assert process.relief().relief.shed_mw > 2000 - 1530  # demand, less all that the units can give
