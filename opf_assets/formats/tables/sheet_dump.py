"""A script that turns a workbook on its standard input into pickled rows on its standard output.

Calamine holds a sheet as a full rectangle and aborts where memory is refused, so one far cell in a small or
damaged file could end the process that reads it. This one has little memory and imports nothing of ours.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum

MEMORY_BYTES = 2**30
_MOST_EMPTY_PER_CELL = 10

Rows = list[list[object]]


def sheets_of(data: bytes, wanted: str, most_cells: int, head_rows: int) -> dict[str, tuple[Rows, bool]]:
    """By title, the rows and whether they are all. A sheet over the limit gives only its head."""
    book, found = CalamineWorkbook.from_filelike(io.BytesIO(data)), dict[str, tuple[Rows, bool]]()
    for entry in book.sheets_metadata:
        if entry.typ != SheetTypeEnum.WorkSheet:
            continue
        found[entry.name] = [], True
        if not wanted or entry.name.casefold() == wanted.casefold():
            found[entry.name] = _within_limit(book.get_sheet_by_name(entry.name), most_cells, head_rows)
    return found


def _within_limit(sheet: CalamineSheet, most_cells: int, head_rows: int) -> tuple[Rows, bool]:
    if sheet.height * sheet.width > _MOST_EMPTY_PER_CELL * most_cells:
        return list(islice(_rows(sheet), head_rows)), False
    rows, cells = [], 0
    for row in _rows(sheet):
        rows.append(row)
        cells += max(len(row), 1)
        if cells > most_cells:
            return rows[:head_rows], False
    return rows, True


def _rows(sheet: CalamineSheet) -> Iterator[list[object]]:
    """From cell A1, each without its empty end."""
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]  # Calamine gives the empty rows above, but not the columns to the left
    for cells in sheet.iter_rows():
        row: list[object] = [] if cells.count("") == len(cells) else [*margin, *cells]
        while row and row[-1] == "":
            row.pop()
        yield row


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    answer: object
    try:
        answer = sheets_of(*pickle.load(sys.stdin.buffer))
    except PasswordError:
        answer = "it has a password"
    except MemoryError:
        sys.exit("memory allocation failed")
    except BaseException as error:  # a panic in Rust is no Exception
        if "Cell limit" in str(error):  # Calamine's own, of 100 million
            sys.exit("memory allocation refused")
        answer = str(error)
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
