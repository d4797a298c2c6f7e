"""Reading the pickles in which release 0.1.0 spooled results, without running anything that they name.

Each name that such a file needs stands for an inert substitute here, and any other name is refused.
"""

import pickle
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from opf_assets.store.file.codec import Builder, Record

# As they were named in that release. The classes of today come from type hints.
_RECORDS = {
    "grid.costs": ("Costs", "Curve", "Segments"),
    "grid.instance": ("Instance", "Loads", "Outage"),
    "grid.live": ("Branches", "Buses", "LiveGrid"),
    "grid.network": ("Network",),
    "grid.units": ("Coupling", "Units"),
    "primal.results": ("Dispatch", "UpperResult"),
    "relaxation.cutset": ("CliqueCuts", "CutSet", "ElementCuts"),
    "relaxation.results": ("AffineBound", "Certificate", "LowerResult", "Restart", "Round"),
    "result": ("Result",),
    "settings": ("CutSettings", "Settings"),
    "store.records": ("Case", "Entry", "ForecastPeriod", "ForecastVersion", "Origin", "Parent"),
}
_CACHED_PROPERTIES = {"branch_keys", "bus_numbers", "grid", "id", "ids", "unit_keys", "version"}


def read(path: Path, hint: Any) -> Any:
    with path.open("rb") as file:
        return Builder().build(_Unpickler(file).load(), hint)


class _OldRecord(Record):
    def __setstate__(self, state: dict[str, Any]) -> None:
        self.values = {name: _plain(item) for name, item in state.items() if name not in _CACHED_PROPERTIES}


class _NumberType:
    """NumPy's own dtype would also make arrays of pointers from the file's bytes."""

    def __init__(self, code: str, *_: object) -> None:
        self.dtype = np.dtype(code)
        if self.dtype.kind not in "biufcU":
            raise pickle.UnpicklingError(f"it holds an array of {self.dtype}")

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


class _Array:
    """An array that NumPy makes empty and then fills."""

    def __init__(self, *_: object) -> None:
        self.array = np.zeros(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, shape, kind, by_column, data = state
        self.array = _from_buffer(data, kind, shape, "F" if by_column else "C")


def _from_buffer(
    data: bytes, kind: _NumberType, shape: tuple[int, ...], order: Any, axes: Any = None
) -> np.ndarray:
    values = np.frombuffer(data, kind.dtype).copy()
    return values.reshape(shape, order=order) if axes is None else values.reshape(shape).transpose(axes)


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.array if isinstance(value, _Array) else value


def _zone_method(owner: object, name: str) -> object:
    if (owner, name) != (_zone, "_unpickle"):
        raise pickle.UnpicklingError(f"it asks for the attribute {name}")
    return _zone


def _zone(key: str, *_: object) -> ZoneInfo:
    return ZoneInfo(key)


def _pytz_zone(key: str, offset_seconds: int | None = None, *_: object) -> timezone | ZoneInfo:
    return ZoneInfo(key) if offset_seconds is None else timezone(timedelta(seconds=offset_seconds))


_SUBSTITUTES = {
    **{(f"opf_assets.{module}", name): _OldRecord for module, names in _RECORDS.items() for name in names},
    ("builtins", "getattr"): _zone_method,
    ("datetime", "datetime"): datetime,
    ("datetime", "timedelta"): timedelta,
    ("datetime", "timezone"): timezone,
    ("numpy", "dtype"): _NumberType,
    ("numpy", "ndarray"): _Array,
    ("numpy._core.multiarray", "_reconstruct"): _Array,
    ("numpy._core.multiarray", "scalar"): lambda kind, data: np.frombuffer(data, kind.dtype).item(),
    ("numpy._core.numeric", "_frombuffer"): _from_buffer,
    ("pytz", "_UTC"): lambda: UTC,
    ("pytz", "_p"): _pytz_zone,
    ("zoneinfo", "ZoneInfo"): _zone,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _SUBSTITUTES:
            raise pickle.UnpicklingError(f"it names {module}.{name}, which is no part of a result")
        return _SUBSTITUTES[module, name]
