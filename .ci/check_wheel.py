"""Install the product in a new environment outside the checkout, and use it there as a planner would.

python .ci/check_wheel.py               from a wheel built here
python .ci/check_wheel.py --git         from the committed state of this repository, by its URL
python .ci/check_wheel.py --minimums    with the oldest versions that pyproject.toml allows, and Dask

None of them installs Pardiso. Run the last with the oldest Python supported: newer ones lack those wheels.
"""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from pathlib import Path

import openpyxl

CHECKOUT = Path(__file__).resolve().parents[1]
CASE, OPTIMUM = "pglib_opf_case14_ieee", 2178.1  # $/h, from PGLib's BASELINE.md
PATIENCE = 240  # seconds


def require(holds: object, complaint: str) -> None:
    if not holds:
        sys.exit(f"the installed product fails: {complaint}")


def built_wheel(folder: Path) -> Path:
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, CHECKOUT], check=True
    )
    (wheel,) = folder.glob("*.whl")
    tops = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    require(tops == {"opf_assets"}, f"the wheel's top level is {sorted(tops)}")
    return wheel


def minimums(file: Path) -> Path:
    """Constraints that hold each declared dependency at its minimum."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    pins = []
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
        found = re.match(r"([\w-]+)(?:\[.*\])?[>=]=([\w.]+)", requirement)
        require(found, f"{requirement} states no minimum")
        pins.append("==".join(found.groups()))
    file.write_text("\n".join(pins))
    return file


class Installation:
    def __init__(self, folder: Path, source: str, constraints: Path) -> None:
        subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
        install = [folder / "env/bin/pip", "install", "-q", "--no-compile", "--constraint", constraints]
        subprocess.run([*install, source], check=True)
        self.command, self.home = folder / "env/bin/opf", folder / "home"
        self.home.mkdir()
        self.environment = {k: v for k, v in os.environ.items() if k not in ("OPF_HOME", "PYTHONPATH")}

    def start(self, *arguments: str) -> subprocess.Popen[str]:
        command = [self.command, *arguments]
        return subprocess.Popen(
            command, cwd=self.home, env=self.environment, stdout=subprocess.PIPE, text=True
        )

    def opf(self, *arguments: str) -> str:
        process = self.start(*arguments)
        output = process.communicate(timeout=PATIENCE)[0]
        require(process.returncode == 0, f"`opf {' '.join(arguments)}` exits with {process.returncode}")
        return output

    def has_warm_bound(self, period: str) -> bool:
        rows = json.loads(self.opf("sql", "SELECT period, start FROM latest_bounds", "--format", "json"))
        return {"period": period, "start": "warm"} in rows


def check_commands(product: Installation) -> None:
    answer = json.loads(product.opf("bound", CASE, "--json"))
    require(abs(answer["upper_bound"] / OPTIMUM - 1) < 1e-4, f"the upper bound is {answer['upper_bound']}")
    product.opf("verify", answer["bound_id"])
    product.opf("study", CASE, "--n-1")
    product.opf("add", CASE)
    (product.home / "forecasts" / CASE / "first.csv").write_text("time,scale\nfirst,1.02\n")
    product.opf("refresh")
    require(product.has_warm_bound("first"), "`opf refresh` stores no warm bound")
    product.opf("report")
    require(CASE in (product.home / "reports/index.html").read_text(), "the report lacks the case")


def check_libraries(product: Installation) -> None:
    """What the commands above leave untouched of each library."""
    workbook = openpyxl.Workbook()
    for row in (("time", "scale"), ("noon", 1.0)):
        workbook.active.append(row)
    workbook.save(product.home / "day.xlsx")
    python = [product.command.with_name("python"), CHECKOUT / ".ci/use_libraries.py"]
    done = subprocess.run(python, cwd=product.home, env=product.environment, timeout=PATIENCE)
    require(done.returncode == 0, "the Python API does not work")
    done = subprocess.run(
        [product.command, "bound", "case9"], cwd=product.home, env=product.environment, capture_output=True
    )
    require(
        done.returncode == 0 and b"leaked" not in done.stderr, f"`opf bound` prints {done.stderr[:300]!r}"
    )


def check_daemon(product: Installation) -> None:
    (product.home / "opf.toml").write_text("[pipeline]\npoll_seconds = 1\nsettle_seconds = 1\n")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server, deadline = product.start("up", "--port", str(port)), time.monotonic() + PATIENCE
    try:
        (product.home / "forecasts" / CASE / "second.csv").write_text("time,scale\nsecond,0.97\n")
        while not product.has_warm_bound("second"):
            require(server.poll() is None and time.monotonic() < deadline, "`opf up` stores no warm bound")
            time.sleep(2)
        socket.create_connection(("127.0.0.1", port), timeout=10).close()
    finally:
        server.terminate()
        server.communicate(timeout=PATIENCE)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = f"git+{CHECKOUT.as_uri()}" if "--git" in sys.argv else str(built_wheel(folder))
        if "--minimums" in sys.argv:
            product = Installation(folder, f"{source}[dask]", minimums(folder / "minimums.txt"))
            check_commands(product)
            check_libraries(product)
        else:
            product = Installation(folder, source, CHECKOUT / "requirements.lock")
            check_commands(product)
            check_daemon(product)
    print("the installed product works")


if __name__ == "__main__":
    main()
