import signal
import subprocess
import sys

import pytest

# Unguarded, as a user's script may be. It is killed while a worker holds the interpreter.
SCRIPT = """

from opf_assets.processes import Child
from opf_assets.watch import Watch
import stuck
Child().call(stuck.forever, Watch()).result()
"""
STUCK = """
import ctypes, os
def forever(caller):
    held = ctypes.PyDLL(None)
    held.kill(os.getppid(), 9)
    held.sleep(100)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it ends once the solver lets go")
def test_a_busy_worker_does_not_outlive_a_killed_parent(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    (tmp_path / "script.py").write_text(SCRIPT)
    # This returns once every process that inherited the standard error has ended.
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (-signal.SIGKILL, b"")
