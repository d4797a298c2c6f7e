"""The part of MATLAB that MATPOWER's data files use. Files are parsed and evaluated here, never executed."""

import re
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.matlab.interpreter import run
from opf_assets.formats.matlab.limits import MAX_FILE_BYTES, Budget, CodeError
from opf_assets.formats.matlab.matfile import is_mat_file, read_mat_file
from opf_assets.formats.matlab.statements import parse_program
from opf_assets.formats.matlab.values import Cell, Matrix, Opaque, Struct, Value
from opf_assets.formats.text import decode, read_bytes, too_large

__all__ = ["Cell", "Matrix", "Opaque", "Struct", "Value", "column_names", "evaluate_file"]

_COLUMN_NAMES = re.compile(r"%column_names%([^\n]*+)\s*+(?:%(?!column_names%)[^\n]*+\s*+)*+(?:\w++\.(\w++))?")


def evaluate_file(path: Path, data: bytes | None = None) -> Value:
    """What a function file returns, or what a script or MAT-file holds. Either may be gzipped.

    Several outputs or variables come back as the fields of one struct, unless one is `mpc` or `chgtab`.
    `data` is the unpacked content, if it has been read already.
    """
    data, budget = read_bytes(path, MAX_FILE_BYTES) if data is None else data, Budget()
    if len(data) > MAX_FILE_BYTES:
        raise too_large(path, MAX_FILE_BYTES)
    try:
        if is_mat_file(data, path):
            variables = read_mat_file(data, budget)
        else:
            variables = run(parse_program(decode(data, path), budget), budget)
    except CodeError as error:
        raise InputError(f"{path}{f', line {error.line}' if error.line else ''}: {error.cause}") from None
    if not variables.fields:
        raise InputError(f"{path}: the file holds no data")
    for name in ("mpc", "chgtab"):
        if name in variables.fields:
            return variables.fields[name]
    return next(iter(variables.fields.values())) if len(variables.fields) == 1 else variables


def column_names(path: Path) -> dict[str, list[str]]:
    """The columns of each field that has a `%column_names%` comment above it, as PowerModels writes."""
    data = read_bytes(path, MAX_FILE_BYTES)
    found = [] if is_mat_file(data, path) else _COLUMN_NAMES.findall(decode(data, path))
    return {field: names.split() for names, field in found}
