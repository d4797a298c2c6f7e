"""Dataclasses as data: a ZIP of one JSON document and NumPy arrays, which names fields and never a class.

The document holds `version`, a `value`, and a list of `records`, each the fields of one dataclass. A value is
a JSON scalar or list, or one of {"record": index}, {"array": name}, {"time": ISO 8601} and {"pairs": [[key,
value], ...]}. The reader takes the classes from its own type hints, and a field that is absent takes its
default. So adding a field with a default needs no new version; renaming or removing one does.
A certificate is written as a `FlatCertificate`.
"""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from enum import Enum
from functools import cache
from io import BytesIO
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, BinaryIO, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from opf_assets.relaxation.certificate import Certificate
from opf_assets.store.file.flat_certificate import FlatCertificate

VERSION = 1


class Record:
    """The fields of a dataclass whose class is yet to be chosen."""

    values: dict[str, Any]


def write(path: Path, value: object) -> None:
    with path.open("wb") as file:
        _write(file, value)


def read(path: Path, hint: Any) -> Any:
    with path.open("rb") as file:
        return _read(file, hint)


def to_bytes(value: object) -> bytes:
    """What `write` would put in a file."""
    buffer = BytesIO()
    _write(buffer, value)
    return buffer.getvalue()


def from_bytes(data: bytes, hint: Any) -> Any:
    return _read(BytesIO(data), hint)


def _write(file: BinaryIO, value: object) -> None:
    writer = _Writer()
    document = {"version": VERSION, "value": writer.plain(value), "records": writer.records}
    text = np.frombuffer(json.dumps(document).encode(), dtype=np.uint8)
    np.savez(file, allow_pickle=False, document=text, **writer.arrays)


def _read(file: BinaryIO, hint: Any) -> Any:
    with np.load(file, allow_pickle=False) as members:
        arrays = dict(members)
    document = json.loads(arrays["document"].tobytes())
    if document["version"] != VERSION:
        raise ValueError(f"its format is version {document['version']}, and this release reads {VERSION}")
    records: list[Record] = []

    def parsed(value: Any) -> Any:
        match value:
            case list():
                return list(map(parsed, value))
            case {"record": index}:
                return records[index]
            case {"array": name}:
                return arrays[name]
            case {"time": text}:
                return datetime.fromisoformat(text)
            case {"pairs": pairs}:
                return {key: parsed(item) for key, item in pairs}
        return value

    for written in document["records"]:  # each refers to earlier ones only
        record = Record()
        record.values = {name: parsed(value) for name, value in written.items()}
        records.append(record)
    return Builder().build(parsed(document["value"]), hint)


class _Writer:
    """A record that occurs many times, as a batch's network does, is written once."""

    def __init__(self) -> None:
        self.records: list[dict[str, object]] = []
        self.arrays: dict[str, np.ndarray] = {}
        self._places: dict[int, int] = {}

    def plain(self, value: object) -> object:
        match value:
            case Enum():
                return value.value
            case np.generic():
                return value.item()
            case None | bool() | int() | float() | str():
                return value
            case datetime():
                return {"time": value.isoformat()}
            case np.ndarray():
                name = str(len(self.arrays))
                self.arrays[name] = value
                return {"array": name}
            case list() | tuple():
                return list(map(self.plain, value))
            case Mapping():
                return {"pairs": [[self.plain(key), self.plain(item)] for key, item in value.items()]}
        if not is_dataclass(value):
            raise TypeError(f"cannot write a {type(value).__name__}")
        if id(value) not in self._places:
            form = FlatCertificate.of(value) if isinstance(value, Certificate) else value
            self.records.append({f.name: self.plain(getattr(form, f.name)) for f in fields(form) if f.init})
            self._places[id(value)] = len(self.records) - 1
        return {"record": self._places[id(value)]}


class Builder:
    """Turns records into what a type hint asks for, through the classes' own constructors and checks."""

    def __init__(self) -> None:
        self._built: dict[Record, object] = {}

    def build(self, value: Any, hint: Any) -> Any:
        choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        for choice in choices:
            if _fits(value, choice):
                return self._build(value, get_origin(choice) or choice, get_args(choice))
        found = f"the fields {', '.join(value.values)}" if isinstance(value, Record) else type(value).__name__
        raise ValueError(f"expected {hint}, but found {found}")

    def _build(self, value: Any, kind: Any, inner: tuple[Any, ...]) -> Any:
        if is_dataclass(kind) and isinstance(kind, type):
            if value not in self._built:
                hints = field_hints(kind)
                given = {name: self.build(item, hints[name]) for name, item in value.values.items()}
                self._built[value] = (
                    FlatCertificate(**given).typed() if kind is Certificate else kind(**given)
                )
            return self._built[value]
        if isinstance(value, list | tuple) and inner:
            each = inner if kind is tuple and inner[-1] is not ... else inner[:1] * len(value)
            items = [self.build(item, one) for item, one in zip(value, each, strict=True)]
            return items if kind is list else tuple(items)
        if isinstance(value, dict) and inner:
            return {self.build(key, inner[0]): self.build(item, inner[1]) for key, item in value.items()}
        return kind(value) if isinstance(kind, type) and issubclass(kind, Enum) else value


@cache
def field_hints(kind: type) -> dict[str, Any]:
    """What its constructor takes. That may be more than its fields, so that earlier records still fit."""
    written = FlatCertificate if kind is Certificate else kind
    hints = get_type_hints(written.__init__)  # type: ignore[misc]
    return {name: hint for name, hint in hints.items() if name != "return"}


def _fits(value: object, hint: Any) -> bool:
    kind = get_origin(hint) or hint
    if kind is Any:
        return True
    if kind is Literal:
        return value in get_args(hint)
    if isinstance(value, Record):
        return (
            is_dataclass(hint) and isinstance(hint, type) and value.values.keys() <= field_hints(hint).keys()
        )
    if isinstance(value, list | tuple):
        return issubclass(list, kind) or kind is tuple
    if isinstance(value, int | float):  # Python lets any number stand for another
        return issubclass(kind, int | float | Enum)
    return isinstance(value, kind) or (issubclass(kind, Enum) and not isinstance(value, NoneType))
