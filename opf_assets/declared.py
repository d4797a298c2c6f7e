"""Settings that are declared once, as the fields of a frozen dataclass.

From a field's type, default and `Declaration` follow its check, its flag (`cli/flags.py`), its keyword
(`api/arguments.py`), its key in opf.toml (`workflows/home.py`), what is stored, and the id that decides
whether a stored answer is reused (`store/history/settings.py`).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from opf_assets.errors import InputError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Range:
    """The numbers that a setting takes."""

    holds: Callable[[float], bool]
    words: str  # that complete "must be"


NOT_NEGATIVE = Range(lambda value: 0 <= value < math.inf, "a finite number, zero or more")
SHARE = Range(lambda value: 0 <= value <= 1, "a share between 0 and 1")
COUNT = Range(lambda value: 1 <= value < math.inf, "a whole number, at least 1")


@dataclass(frozen=True)
class Declaration:
    help: str = ""
    within: Range | None = None
    metavar: str | None = None
    flag: str | None = None  # where it is not the name with hyphens
    is_offered: bool = True  # False if workflows choose it, so that it is no flag, keyword or key
    decides_answer: bool = True  # False if it only changes how the answer is reached


def setting(default: Value, help: str, within: Range | None = None, **more: Any) -> Value:
    """A dataclass field with a `Declaration`. A field with none is offered, and decides the answer."""
    return field(default=default, metadata={"declaration": Declaration(help, within, **more)})


@dataclass(frozen=True)
class Declared:
    """One field."""

    name: str
    kinds: tuple[Any, ...]  # the types that it takes, apart from None
    takes_none: bool
    default: Any
    declaration: Declaration

    @property
    def is_group(self) -> bool:
        """Whether it holds a dataclass of further settings."""
        return is_dataclass(self.kinds[0])

    def checked(self, value: Any) -> object:
        """The value in the declared type, so that 60 and 60.0 are stored alike."""
        kind = self.kinds[0]
        if value is None and self.takes_none:
            return None
        if get_origin(kind) is Literal:
            self._require(value, value in get_args(kind), f"one of {', '.join(get_args(kind))}")
        elif kind is bool:
            self._require(value, value in (True, False), "true or false")
            return bool(value)
        elif kind in (int, float):
            within = self.declaration.within or Range(math.isfinite, "a finite number")
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            self._require(value, is_number and within.holds(value), within.words)
            self._require(value, kind is float or value % 1 == 0, "a whole number")
            return kind(value)
        elif self.is_group and not isinstance(value, kind):
            raise InputError(f"{self.name} must be a {kind.__name__}, not {type(value).__name__}")
        return value

    def _require(self, value: object, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"{self.name} must be {expected}, not {value!r}")


@cache
def declared(kind: type) -> tuple[Declared, ...]:
    hints = get_type_hints(kind)
    return tuple(_declared(one, hints[one.name]) for one in fields(kind))


def offered(kind: type) -> tuple[Declared, ...]:
    """The settings that a user can give, each as a flag, a keyword and a key."""
    return tuple(one for one in declared(kind) if one.declaration.is_offered and not one.is_group)


def check_fields(settings: object) -> None:
    """For the `__post_init__` of a frozen dataclass of settings."""
    kind: type = type(settings)
    for one in declared(kind):
        object.__setattr__(settings, one.name, one.checked(getattr(settings, one.name)))


def departures(settings: object) -> Iterator[tuple[str, object]]:
    """The name and value of each setting that decides the answer and is not at its default."""
    kind: type = type(settings)
    for one in declared(kind):
        value = getattr(settings, one.name)
        if one.is_group:
            yield from ((f"{one.name}.{name}", inner) for name, inner in departures(value))
        elif one.declaration.decides_answer and value != one.default:
            yield one.name, value


def _declared(one: Field[Any], hint: Any) -> Declared:
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    return Declared(
        one.name,
        kinds=tuple(option for option in options if option is not NoneType),
        takes_none=NoneType in options,
        default=None if one.default is MISSING else one.default,
        declaration=one.metadata.get("declaration") or Declaration(one.metadata.get("help", "")),
    )
