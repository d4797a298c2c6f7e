"""The working folder, and the settings in its opf.toml."""

import difflib
import math
import os
import tomllib
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar, get_origin

from opf_assets.declared import NOT_NEGATIVE, Declared, Range, check_fields, offered, setting
from opf_assets.errors import InputError, InputWarning
from opf_assets.settings import CutSettings, Settings
from opf_assets.store.file.database import Database

Section = TypeVar("Section")

TABLES = ("bound", "cases", "cluster", "cuts", "forecasts", "pipeline", "warehouse")
CASE_TABLES = ("bound", "cuts", "forecasts", "pipeline")  # those that one case can have for itself
_SECURITY_TABLES = ("bound", "pipeline")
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
class SecurityOptions:
    """Keys of [bound], for commands and the pipeline, and of [pipeline], for that alone."""

    n_1: bool = setting(False, "Survive the loss of each branch in service.")
    response: float | None = setting(
        None,
        "How far a unit may move after an outage, in % of PMAX, where nothing else says. Default: 5.",
        NOT_NEGATIVE,
        metavar="PERCENT",
    )
    emergency: float | None = setting(
        None,
        "Ratings after an outage are this many times the normal ones. Default: RATE_C, RATE_B or RATE_A.",
        Range(lambda factor: 0 < factor < math.inf, "a positive factor, such as 1.2"),
        metavar="FACTOR",
    )

    def __post_init__(self) -> None:
        check_fields(self)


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
        shared = [one.name for one in offered(SecurityOptions)] if table in _SECURITY_TABLES else []
        return kind(**self._written([table], kind, shared) | _not_none(given))

    def security(self, *tables: str, **given: Any) -> SecurityOptions:
        """From these tables of opf.toml, of which a later one overrides an earlier, as in `section`."""
        return SecurityOptions(**self._written(tables, SecurityOptions, None) | _not_none(given))

    def _written(self, tables: Collection[str], kind: type, others: Collection[str] | None) -> dict[str, Any]:
        """The checked values of its fields. `others` are the further keys allowed, and None allows any."""
        settings = {one.name: one for one in offered(kind)}
        own = self._config.get("cases", {}).get(self.case, {})
        headings = {table: self._config.get(table, {}) for table in tables}
        headings |= {f"cases.{self.case}.{table}": own.get(table, {}) for table in tables}
        written: dict[str, Any] = {}
        for heading, values in headings.items():
            try:
                for key, value in values.items():
                    if key in settings:
                        _check_type(settings[key], value)
                        written[key] = value
                    elif others is not None and key not in others:
                        raise InputError(
                            f"there is no setting {key!r}. {_choices(key, [*settings, *others])}"
                        )
                kind(**written)
            except InputError as error:
                raise InputError(f"{self.config_path}, [{heading}]: {error}") from None
        return written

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


def _not_none(given: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if value is not None}


def _choices(given: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(given, list(known), n=1)
    return f"Did you mean {near[0]}?" if near else f"The choices are {', '.join(known)}."


def _check_type(known: Declared, value: object) -> None:
    kinds = [str if get_origin(kind) is Literal else kind for kind in known.kinds]
    fits = type(value) in kinds or (type(value) is int and float in kinds)
    if not fits and all(kind in _TYPE_NAMES for kind in kinds):
        expected = " or ".join(_TYPE_NAMES[kind] for kind in kinds)
        raise InputError(f"{known.name} must be {expected}, not {value!r}")
