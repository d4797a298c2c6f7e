"""Level 5 MAT-files, which MATLAB and Octave write with -v6 or -v7.

SciPy's reader allocates whatever sizes a file declares and can crash the process on a damaged one. This
reader checks each size against the bytes that are there, and against the limits, first.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from opf_assets.formats.matlab.limits import (
    MAX_FILE_BYTES,
    OBJECT_SIZE,
    Budget,
    CodeError,
    check_limit,
    check_nesting,
)
from opf_assets.formats.matlab.values import Cell, Matrix, Opaque, Struct, Value

_HEADER_SIZE = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_ARRAY, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMBER_TYPES |= {_UTF8: "u1", 17: "u2", 18: "u4"}
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _SPARSE_CLASS, _OPAQUE_CLASS = 1, 2, 4, 5, 17
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]


def is_mat_file(data: bytes, path: Path) -> bool:
    """By its header, or by a name that says so."""
    return data[124:_HEADER_SIZE] in _BYTE_ORDERS or path.name.lower().endswith((".mat", ".mat.gz"))


def read_mat_file(data: bytes, budget: Budget) -> Struct:
    order = _BYTE_ORDERS.get(data[124:_HEADER_SIZE])
    if order is None:
        raise CodeError(
            "this is not a MAT-file of version 5 to 7 (version 7.3 and Octave's text format are not read): "
            "save it again with save('case.mat', 'mpc', '-v7')"
        )
    try:
        return Struct(dict(_Reader(order, budget).variables(memoryview(data)[_HEADER_SIZE:])))
    except (ValueError, LookupError, struct.error, zlib.error):
        raise CodeError("the MAT-file is damaged or cut short") from None


class _Reader:
    def __init__(self, order: str, budget: Budget) -> None:
        self.order, self.budget = order, budget
        self._unpacked = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Value]]:
        for element in self._elements(data):
            name, value = self._array(self._unpack(element[1]) if element[0] == _COMPRESSED else element, 0)
            if name:  # MATLAB keeps the content of objects in a variable without a name
                yield name, value

    def _unpack(self, data: memoryview) -> Element:
        stream = zlib.decompressobj()
        content = stream.decompress(data, MAX_FILE_BYTES - self._unpacked + 1)
        self._unpacked += len(content)
        check_limit(self._unpacked, MAX_FILE_BYTES, "bytes once unpacked")
        if not stream.eof:
            raise ValueError
        return _first(self._elements(memoryview(content)))

    def _elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position < len(data):
            self.budget.reserve(OBJECT_SIZE)
            kind, size = struct.unpack_from(f"{self.order}II", data, position)
            if kind >> 16:  # up to four bytes share eight with their tag
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(position, len(data)):
                raise ValueError
            yield kind, data[start : start + size]

    def _numbers(self, element: Element) -> np.ndarray:
        numbers = np.frombuffer(element[1], self.order + _NUMBER_TYPES[element[0]])
        self.budget.reserve(len(numbers))
        return numbers

    def _whole_numbers(self, element: Element) -> list[int]:
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f" or not 0 < len(numbers) <= 64 or (numbers < 0).any():
            raise ValueError
        return [int(number) for number in numbers]

    def _array(self, element: Element, depth: int) -> tuple[str, Value]:
        check_nesting(depth)
        if element[0] != _ARRAY:
            raise ValueError
        if not element[1]:
            return "", Matrix.of(np.zeros((0, 0)))
        parts = self._elements(element[1])
        flags = self._whole_numbers(_first(parts))[0]
        shape = [] if flags & 0xFF == _OPAQUE_CLASS else self._whole_numbers(_first(parts))
        return _name(_first(parts)[1]), self._content(flags, shape, parts, depth)

    def _content(self, flags: int, shape: list[int], parts: Iterator[Element], depth: int) -> Value:
        kind = flags & 0xFF
        if 0 in shape:
            return "" if kind == _CHAR_CLASS else Matrix.of(np.zeros((0, 0)))
        if flags & _COMPLEX_FLAG:
            return Opaque("a complex matrix")
        if kind in _NUMBER_CLASSES and len(shape) == 2:
            return Matrix.of(self._numbers(_first(parts)).reshape(shape, order="F"))
        if kind == _CHAR_CLASS and len(shape) == 2:
            return self._text(_first(parts), shape[0])
        if kind == _CELL_CLASS and len(shape) == 2:
            items = [self._array(_first(parts), depth + 1)[1] for _ in range(math.prod(shape))]
            by_row = (item for row in range(shape[0]) for item in items[row :: shape[0]])
            return Cell(tuple(by_row), shape[1])
        if kind == _STRUCT_CLASS and math.prod(shape) == 1:
            width, names = self._whole_numbers(_first(parts))[0], _first(parts)[1]
            fields = (_name(names[start : start + width]) for start in range(0, len(names), width))
            return Struct({field: self._array(_first(parts), depth + 1)[1] for field in fields})
        return Opaque("a sparse matrix" if kind == _SPARSE_CLASS else "an object or an array of another kind")

    def _text(self, element: Element, rows: int) -> Value:
        codes = self._numbers(element)
        if element[0] == _UTF8 or codes.itemsize == 1:
            text = codes.tobytes().decode(errors="replace")
        else:
            encoding = f"utf-{8 * codes.itemsize}-{'le' if self.order == '<' else 'be'}"
            text = codes.tobytes().decode(encoding, errors="replace")
        self.budget.reserve(rows * OBJECT_SIZE)
        return text if rows == 1 else Cell(tuple(text[row::rows].rstrip() for row in range(rows)))


def _first(elements: Iterator[Element]) -> Element:
    for element in elements:
        return element
    raise ValueError


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
