"""Long matrices and lists of names, read in bulk. They are nearly all of a large file."""

import re
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from opf_assets.formats.matlab import limits
from opf_assets.formats.matlab.limits import Budget, CodeError, check_limit
from opf_assets.formats.matlab.scanner import NUMBER, QUOTED, Scanner, number_value
from opf_assets.formats.matlab.syntax import Constant, Expression, Table
from opf_assets.formats.matlab.values import Cell, Matrix, Opaque

LONG = 20  # rows; shorter matrices are parsed token by token, and may be built from other matrices

_FLAT_MATRIX = re.compile(r"""(?:[^\[\]{}'"%#]++|[%#][^\n]*+)*+\]""")
_PLAIN = r"""(?:[^\[\]{}'"%#.]++|\.(?!\.\.)|[%#][^\n]*+)*+"""
_TEXT = rf"""(?<=[\s,;\[])(?:{QUOTED}|"[^"\n]*+")"""
_TABLE_WITH_TEXT = re.compile(rf"({_PLAIN})(?:{_TEXT}{_PLAIN})++\]")
_NAME_COLUMN = re.compile(
    rf"(?:[\s;]++|[%#][^\n]*+|{QUOTED}(?=[^\S\n]*+[;\n%#}}])){{0,{limits.MAX_ROWS}}}+\}}"
)
_NAME_OR_COMMENT = re.compile(rf"{QUOTED}|[%#][^\n]*+")
_CONTINUATION = re.compile(r"\.\.\.")
_EMPTY_CELL = re.compile(r",\s*+,|^\s*+,")
_SIGNED_NUMBER = re.compile(rf"[-+]?{NUMBER}")

RowParser = Callable[[str, int], tuple[Expression, ...]]


def read_names(scanner: Scanner) -> Expression | None:
    """At `{`: a column of quoted names, if that is what follows."""
    match = _NAME_COLUMN.match(scanner.text, scanner.token.end)
    if not match:
        return None
    body = match[0]
    scanner.budget.reserve(body.count("'") // 2 * limits.OBJECT_SIZE, scanner.token.line)
    names = [name[1:-1].replace("''", "'") for name in _NAME_OR_COMMENT.findall(body) if name[0] == "'"]
    scanner.skip_to(match.end())
    return Constant(Cell(tuple(names)))


def skip_table_with_text(scanner: Scanner) -> Expression | None:
    """At `[`: a table that holds text, as PowerModels allows. That is a fault only if the table is used."""
    match = _TABLE_WITH_TEXT.match(scanner.text, scanner.token.end)
    if not match:
        return None
    line = scanner.token.line + match[1].count("\n")
    scanner.skip_to(match.end())
    return Constant(Opaque(f"a table with text in line {line}"))


def read_table(scanner: Scanner, parse_row: RowParser) -> Expression | None:
    """At `[`: a long matrix with no brackets or quotes inside, if that is what follows."""
    body, line = _flat_body(scanner.text, scanner.token.end), scanner.token.line
    if body is None:
        return None
    rows, lines = _row_per_line(body, line) or _split_rows(body, line)
    check_limit(max(map(len, rows), default=0), limits.MAX_ROW_LENGTH, "characters in one row", line)
    if len(rows) < LONG:
        return None
    spaced = _without_commas(rows, lines) if "," in body else rows
    scanner.budget.reserve(len(rows) * len(spaced[0].split()), line)
    table: Expression
    try:
        table = Constant(Matrix(np.loadtxt(spaced, comments=None, ndmin=2), np.array(lines)))
    except ValueError:
        table = _mixed_table(rows, lines, _Cells(parse_row), scanner.budget)
    scanner.skip_to(scanner.token.end + len(body) + 1)
    return table


def uneven_row(count: int, expected: int, line: int) -> CodeError:
    return CodeError(f"this row has {count} values where the rows before it have {expected}", line)


def _flat_body(text: str, start: int) -> str | None:
    """What stands before the closing bracket, unless that holds other brackets or quotes."""
    end = text.find("]", start)
    if end < 0 or any(text.find(character, start, end) >= 0 for character in "[{}'\"%#"):
        match = _FLAT_MATRIX.match(text, start)
        if not match:
            return None
        end = match.end() - 1
    in_continuation = "..." in text[max(text.rfind("\n", start, end), start) : end]
    return None if in_continuation else text[start:end]


def _row_per_line(body: str, first_line: int) -> tuple[list[str], Sequence[int]] | None:
    """A quicker `_split_rows` for the layout that MATPOWER writes: each row on a line that ends in `;`."""
    if "%" in body or "#" in body or not (body.startswith("\n") and body.endswith(";\n")):
        return None
    rows = body.split(";\n")[:-1]
    rows[0] = rows[0][1:]
    if any(";" in row or "\n" in row or not row or row.isspace() for row in rows) or _CONTINUATION.search(
        body
    ):
        return None
    return rows, range(first_line + 1, first_line + 1 + len(rows))


def _split_rows(body: str, first_line: int) -> tuple[list[str], list[int]]:
    """The text of each row without comments, and the line on which it starts."""
    check_limit(body.count(";"), limits.MAX_ROWS, "rows in one table", first_line)
    rows, lines = [], []
    continued: list[str] = []
    for line, text in enumerate(body.replace("#", "%").split("\n"), first_line):
        code, comment, _ = text.partition("%")
        if continued and comment and not code.strip():
            continue
        code, dots, _ = code.partition("...")
        pieces = code.split(";")
        for count, piece in enumerate(pieces, 1):
            if piece and not piece.isspace():
                if not continued:
                    lines.append(line)
                continued.append(piece)
            if continued and not (dots and count == len(pieces)):
                rows.append(" ".join(continued))
                continued = []
    return rows, lines


def _without_commas(rows: list[str], lines: Sequence[int]) -> list[str]:
    for row, line in zip(rows, lines, strict=True):
        if _EMPTY_CELL.search(row):
            raise CodeError("expected a value but found ','", line)
    return [row.replace(",", " ") for row in rows]


class _Cells(dict[str, int]):
    """The place of each distinct cell among `numbers`. Formulas hold a place until they are evaluated."""

    def __init__(self, parse_row: RowParser) -> None:
        self.parse_row, self.line = parse_row, 0
        self.numbers: list[float] = []
        self.formulas: list[tuple[int, Expression, int]] = []

    def of_row(self, row: str, line: int) -> list[int]:
        self.line = line
        try:
            return [self[cell] for cell in row.replace(",", " ").split()]
        except CodeError:  # a blank or comma inside a cell, as in `1 / 3`, or else a real fault
            return [self._add_formula(formula) for formula in self.parse_row(row, line)]

    def __missing__(self, cell: str) -> int:
        if _SIGNED_NUMBER.fullmatch(cell):
            self[cell] = self._add_number(number_value(cell))
        else:
            self[cell] = self._add_formula(self.parse_row(cell, self.line)[0])
        return self[cell]

    def _add_number(self, number: float) -> int:
        self.numbers.append(number)
        what = "distinct cells in a table that is not all plain numbers"
        check_limit(len(self.numbers), limits.MAX_DISTINCT_CELLS, what, self.line)
        return len(self.numbers) - 1

    def _add_formula(self, formula: Expression) -> int:
        self.formulas.append((len(self.numbers), formula, self.line))
        return self._add_number(np.nan)


def _mixed_table(rows: list[str], lines: Sequence[int], cells: _Cells, budget: Budget) -> Table:
    width = len(cells.of_row(rows[0], lines[0]))
    budget.reserve(len(rows) * width, lines[0])
    places = array("q")
    for row, line in zip(rows, lines, strict=True):
        of_row = cells.of_row(row, line)
        if len(of_row) != width:
            raise uneven_row(len(of_row), width, line)
        places.extend(of_row)
    table = np.frombuffer(places, dtype=np.int64).reshape(len(rows), width)
    return Table(table, np.array(cells.numbers), tuple(cells.formulas), np.array(lines))
