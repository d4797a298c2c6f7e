"""Numbers as spreadsheets write them, parsed a whole array at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from opf_assets.arrays import Floats
from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted
from opf_assets.formats.names import KINDS
from opf_assets.formats.options import ForecastOptions, option_names
from opf_assets.formats.tables.table import Table, flags

_SYMBOLS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the mark of thousands


@dataclass(frozen=True)
class DecimalMark:
    name: str
    reason: str = ""  # for the message about a number that has the other mark

    def parse(self, cells: pa.Array, percent: bool = False) -> Floats:
        """NaN stands for whatever is not a number."""
        if not pa.types.is_string(cells.type):
            return _floats(cells)
        mark, thousands = _SYMBOLS[self.name]
        if mark == "." or not _holds(cells, thousands):
            with suppress(pa.ArrowInvalid):
                return _floats(cells if mark == "." else pc.replace_substring(cells, mark, "."))
        encoded = cells.dictionary_encode()
        return _parse_spelled(encoded.dictionary, mark, thousands, percent)[encoded.indices.to_numpy()]

    def fault(self, cell: object) -> str:
        """Why a cell gave no finite number."""
        if cell is None or not str(cell).strip():
            return "is empty"
        other = DecimalMark("comma" if self.name == "point" else "point")
        if np.isfinite(other.parse(pa.array([str(cell)]))[0]):
            return f"is {quoted(cell)}, but the decimal mark is a {self.name} ({self.reason})"
        return f"is {quoted(cell)}, not a finite number"


def find_decimal_mark(table: Table, options: ForecastOptions) -> DecimalMark:
    """The first number that can be read in only one way settles the mark for the whole file."""
    if options.decimal_mark:
        return DecimalMark(options.decimal_mark, f"set by {option_names('decimal_mark')}")
    layout, doubt = table.layout, None
    columns = [*layout.values, *(at for role, at in layout.keys.items() if role in KINDS)]
    for batch in table.batches(report=False):
        texts = [batch.columns[at] for at in columns if pa.types.is_string(batch.columns[at].type)]
        if not texts:
            break
        cells, lines = _marked(texts, batch.lines)
        point, comma = (DecimalMark(name).parse(cells, percent=True) for name in _SYMBOLS)
        for at in np.flatnonzero(np.isfinite(point) != np.isfinite(comma))[:1]:
            reason = f"{table.row_word} {lines[at]} has {quoted(cells[at].as_py())}"
            return DecimalMark("point" if np.isfinite(point[at]) else "comma", reason)
        unsure = np.isfinite(point) & (point != comma)
        if table.point_is_usual:
            unsure &= flags(pc.match_substring(cells, ","))
        for at in np.flatnonzero(unsure)[:1]:
            doubt = doubt or (
                f"{table.at(lines[at])}: {quoted(cells[at].as_py())} is {point[at]:g} with a decimal "
                f"point and {comma[at]:g} with a decimal comma, and no other number in the file settles it. "
                f"Say which with {option_names('decimal_mark', 'point|comma')}."
            )
    if doubt:
        raise InputError(doubt)
    return DecimalMark("point")


def _marked(texts: Sequence[pa.Array], lines: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """The cells that hold a point or a comma, with their lines, from the top."""
    cells = pa.concat_arrays(texts)
    found = np.flatnonzero(flags(pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))))
    found = found[np.argsort(found % len(lines), kind="stable")]
    return cells.take(found), lines[found % len(lines)]


def _holds(cells: pa.Array, symbol: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, symbol)).as_py())


def _floats(cells: pa.Array) -> Floats:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _parse_spelled(cells: pa.Array, mark: str, thousands: str, percent: bool) -> Floats:
    # The normal form turns full-width digits and no-break spaces into plain ones.
    plain = pc.utf8_trim_whitespace(pc.utf8_normalize(cells, "NFKC"))
    plain = pc.replace_substring_regex(plain, "^[−–]", "-")
    plain = pc.replace_substring_regex(plain, r"^\((.*)\)$|^(.*)-$", r"-\1\2")
    hundredths = flags(pc.ends_with(plain, "%")) & percent
    if percent:
        plain = pc.replace_substring_regex(plain, " ?%$", "")
    group = f"[{thousands} '’]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    valid = pc.match_substring_regex(
        plain, rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d{{1,3}})?$"
    )
    plain = pc.replace_substring(pc.replace_substring_regex(plain, group, ""), mark, ".")
    return _floats(pc.if_else(valid, plain, "nan")) / np.where(hundredths, 100, 1)
