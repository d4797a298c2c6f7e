"""Workbooks made in memory, and random damage to a file."""

import io

import openpyxl


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


PIECES = [*'",;\n\t -.:/e0%(\0é\u0663²', "1e999", "1e308", "9" * 25, "nan", "bus", "Total", "+99:00", "0000"]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.randbytes(1), *(rng.choice(PIECES).encode() for _ in range(4))])
        data = data[:at] + piece + data[at + rng.choice([0, 1, len(piece), 9]) :]
    return data
