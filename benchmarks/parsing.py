"""Reading a large case, against a bare read of its four matrices with a regular expression and NumPy.

python -m benchmarks.parsing [--tiny]
"""

import argparse
import io
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.recording import Table, publish
from opf_assets.arrays import Floats
from opf_assets.formats.cases import load_case, locate_case

TARGET_RATIO = 2.0
REPEATS = 5


def bare_read(path: Path) -> dict[str, Floats]:
    """No comments, no code, no names and no validation."""
    matrices = re.findall(r"mpc\.(bus|gen|branch|gencost) = \[([^\]]*)\]", path.read_text())
    return {name: np.loadtxt(io.StringIO(body.replace(";", ""))) for name, body in matrices}


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="read a small case, and publish nothing")
    tiny = parser.parse_args().tiny
    path = locate_case("case_ACTIVSg500" if tiny else "case_ACTIVSg70k")

    network = load_case(path)
    for name, values in bare_read(path).items():
        table = getattr(network, name)
        np.testing.assert_array_equal(table, values[:, : table.shape[1]])
    times = [(seconds(bare_read, path), seconds(load_case, path)) for _ in range(REPEATS)]
    bare, ours = np.min(times, axis=0)
    table = Table(
        ["Case", "Bare read (s)", "load_case (s)", "Ratio", "Target"],
        [[path.stem, f"{bare:.3f}", f"{ours:.3f}", f"{ours / bare:.2f}", f"at most {TARGET_RATIO:g}"]],
    )
    note = f"Processor time, best of {REPEATS}. load_case also reads the names and validates the network."
    publish("parsing", "python -m benchmarks.parsing", table, note, trial=tiny)


if __name__ == "__main__":
    main()
