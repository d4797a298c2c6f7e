"""What travels packed inside the page: tables as CSV files, and the pictures that are not on show."""

import base64
import csv
import gzip
import io
import json
from collections.abc import Sequence

from opf_assets.store.file.session import Row
from opf_assets.text import spreadsheet_text


def csv_address(rows: Sequence[Row]) -> str:
    """A data: URL of the gzipped table. The page's script unpacks it on download."""
    text = io.StringIO()
    # Text is always quoted, so that a spreadsheet that splits on semicolons cannot start a cell inside it.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(rows[0])
    writer.writerows([spreadsheet_text(v) if isinstance(v, str) else v for v in row.values()] for row in rows)
    return _address(text.getvalue().encode("utf-8-sig"))


def json_address(value: object) -> str:
    return _address(json.dumps(value).encode())


def _address(data: bytes) -> str:
    packed = gzip.compress(data, compresslevel=6, mtime=0)
    return "data:application/gzip;base64," + base64.b64encode(packed).decode()
