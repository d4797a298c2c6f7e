"""The working folder, and the settings in its opf.toml."""

import difflib
import os
import tomllib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar, get_origin

from opf_assets.declared import Declared, offered
from opf_assets.errors import InputError, InputWarning
from opf_assets.settings import CutSettings, Settings
from opf_assets.store.file.database import Database

Section = TypeVar("Section")

TABLES = ("bound", "cases", "cluster", "cuts", "forecasts", "pipeline", "warehouse")
CASE_TABLES = ("bound", "cuts", "forecasts", "pipeline")  # those that one case can have for itself
_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


@dataclass(frozen=True)
class WarehouseOptions:
    lock_wait_seconds: float = 30.0  # while another program holds the file
    keep_days: int | None = None  # after which the pipeline prunes a result; None for never

    def __post_init__(self) -> None:
        if not self.lock_wait_seconds >= 0:
            raise InputError(f"lock_wait_seconds must be zero or more, not {self.lock_wait_seconds}")
        if self.keep_days is not None and not 0 <= self.keep_days <= 36_600:
            raise InputError(f"keep_days must be from 0 to 36600, not {self.keep_days}")


@dataclass(frozen=True)
class Home:
    """A working folder, with its warehouse, its forecasts and the settings in its opf.toml."""

    root: Path
    case: str | None = None  # whose own tables in opf.toml override the general ones

    @classmethod
    def named(cls, folder: str | Path | None = None) -> "Home":
        """That folder, else $OPF_HOME, else the current directory."""
        return cls(Path(folder or os.environ.get("OPF_HOME") or ".").expanduser().resolve())

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "Home":
        """As `named`, and created if need be."""
        root = cls.named(folder).root
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {root} as the working folder: {error.strerror}") from None
        return cls(root)

    def of_case(self, name: str) -> "Home":
        home = Home(self.root, name)
        home.__dict__["_config"] = self._config
        return home

    @property
    def configured_cases(self) -> list[str]:
        """Those with tables of their own in opf.toml."""
        return list(self._config.get("cases", {}))

    @property
    def config_path(self) -> Path:
        return self.root / "opf.toml"

    @property
    def warehouse_path(self) -> Path:
        return self.root / "warehouse" / "opf.duckdb"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    def forecast_folder(self, case_name: str) -> Path:
        return self.root / "forecasts" / case_name

    @cached_property
    def database(self) -> Database:
        patience = self.section("warehouse", WarehouseOptions).lock_wait_seconds
        return Database(self.warehouse_path, patience)

    def settings(self, cuts: dict[str, Any] | None = None, **given: Any) -> Settings:
        """The tables [bound] and [cuts] of opf.toml, under the given values that are not None."""
        return self.section("bound", Settings, cuts=self.section("cuts", CutSettings, **cuts or {}), **given)

    def section(self, table: str, kind: type[Section], /, **given: Any) -> Section:
        """A dataclass made from a table of opf.toml, under the given values that are not None."""
        settings = {one.name: one for one in offered(kind)}
        own = self._config.get("cases", {}).get(self.case, {})
        written: dict[str, Any] = {}
        for heading, values in (
            (table, self._config.get(table)),
            (f"cases.{self.case}.{table}", own.get(table)),
        ):
            try:
                for key, value in (values or {}).items():
                    if key not in settings:
                        raise InputError(f"there is no setting {key!r}. {_choices(key, settings)}")
                    _check_type(settings[key], value)
                written |= values or {}
                kind(**written)
            except InputError as error:
                raise InputError(f"{self.config_path}, [{heading}]: {error}") from None
        return kind(**written | {key: value for key, value in given.items() if value is not None})

    @cached_property
    def _config(self) -> dict[str, Any]:
        """Read once, so make a new Home to see an edit."""
        try:
            config = tomllib.loads(self.config_path.read_text(encoding="utf-8-sig"))
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            raise InputError(f"{self.config_path}: {error}") from None
        for name, value in config.items():
            if not isinstance(value, dict):
                raise InputError(f"{self.config_path}: {name!r} must stand under a table such as [bound]")
            if name not in TABLES:
                message = f"{self.config_path}: the table [{name}] is not used. {_choices(name, TABLES)}"
                warnings.warn(message, InputWarning, stacklevel=2)
        for name, tables in config.get("cases", {}).items():
            for table, value in tables.items() if isinstance(tables, dict) else [(name, None)]:
                if table not in CASE_TABLES or not isinstance(value, dict):
                    raise InputError(
                        f"{self.config_path}: {table!r} cannot stand there. A case's own settings go under "
                        f"[cases.NAME.TABLE], where TABLE is one of {', '.join(CASE_TABLES)}."
                    )
        return config


def _choices(given: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(given, list(known), n=1)
    return f"Did you mean {near[0]}?" if near else f"The choices are {', '.join(known)}."


def _check_type(setting: Declared, value: object) -> None:
    kinds = [str if get_origin(kind) is Literal else kind for kind in setting.kinds]
    fits = type(value) in kinds or (type(value) is int and float in kinds)
    if not fits and all(kind in _TYPE_NAMES for kind in kinds):
        expected = " or ".join(_TYPE_NAMES[kind] for kind in kinds)
        raise InputError(f"{setting.name} must be {expected}, not {value!r}")
