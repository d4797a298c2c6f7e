"""Reading a MATPOWER case into a Network."""

import re
from pathlib import Path

import numpy as np

from opf_assets.formats.library import locate
from opf_assets.formats.text import decode, read_bytes
from opf_assets.grid.network import Network


def locate_case(name_or_path: str | Path) -> Path:
    return locate(name_or_path, "case")


def load_case(name_or_path: str | Path) -> Network:
    path = locate_case(name_or_path)
    text = re.sub(r"%.*", "", decode(read_bytes(path), path))
    tables = {}
    for name, width in (("bus", 13), ("gen", 21), ("branch", 13), ("gencost", 0), ("dcline", 17)):
        for body in re.findall(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.S):
            table = np.loadtxt(body.replace(";", "\n").splitlines(), ndmin=2)
            tables[name] = np.pad(table, ((0, 0), (0, width)))[:, :width] if width else table
    return Network(path.stem, float(re.findall(r"baseMVA\s*=\s*([\d.]+)", text)[0]), **tables)
