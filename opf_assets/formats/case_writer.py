"""Writing a Network as a MATPOWER case file that reads back to the very same numbers."""

import re
from collections.abc import Iterator
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.grid.network import EXTRA_TABLES, TABLES, Network
from opf_assets.grid.validation import COLUMNS

_ALWAYS_WRITTEN = ("bus", "gen", "branch")


def write_case(network: Network, path: str | Path, comment: str = "") -> None:
    """Write format version 2, with the comment at the top. The function takes the file's name."""
    path = Path(path)
    text = "\n".join(_lines(network, _function_name(path), comment)) + "\n"
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror})") from None


def _lines(network: Network, function: str, comment: str) -> Iterator[str]:
    yield f"function mpc = {function}"
    yield from (f"% {line}" for line in comment.splitlines())
    yield "mpc.version = '2';"
    yield f"mpc.baseMVA = {_number(network.base_mva)};"
    tables = {
        name: (getattr(network, name), "\t" + "\t".join(COLUMNS[name].__members__))
        for name in (*TABLES, *EXTRA_TABLES)
    }
    tables["bus_coords"] = network.bus_coordinates, "column_names% x y"
    for name, (table, heading) in tables.items():
        if len(table) or name in _ALWAYS_WRITTEN:
            yield f"\n%{heading}"
            yield f"mpc.{name} = ["
            yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
            yield "];"
    labels = {
        "bus_name": network.bus_names,
        "gen_name": network.gen_names,
        "genfuel": network.gen_kinds,
        "circuit_id": network.circuit_ids,
    }
    for field, names in labels.items():
        if names:
            yield f"\nmpc.{field} = {{"
            yield from (f"\t{_quoted(name)};" for name in names)
            yield "};"


def _function_name(path: Path) -> str:
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"case_{name}"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _quoted(name: str) -> str:
    """MATLAB text cannot hold a line break, which would also let a name pass for code."""
    return "'" + re.sub(r"[\0\r\n]", " ", name).replace("'", "''") + "'"
