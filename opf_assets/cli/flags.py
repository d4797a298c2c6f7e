"""Flags made from declared settings, and a way to give one group of flags to several commands."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from opf_assets.declared import Declared, offered

Command = Callable[..., None]
Flag = inspect.Parameter


def flag(name: str, annotation: Any, default: object = None) -> Flag:
    return Flag(name, Flag.KEYWORD_ONLY, default=default, annotation=annotation)


def setting_flags(kind: type, panel: str | None = None) -> Iterator[Flag]:
    """One for each field of the dataclass. It is None unless it is given, so that opf.toml applies."""
    for setting in offered(kind):
        declaration = setting.declaration
        option = typer.Option(
            *filter(None, [declaration.flag]),
            help=declaration.help + _default_in_words(setting),
            metavar=declaration.metavar or _value_name(setting),
            show_default=False,
            rich_help_panel=panel,
        )
        taken: Any = list[str] if get_origin(setting.kinds[0]) is tuple else setting.kinds[0]
        yield flag(setting.name, Annotated[taken | None, option])


def with_flags(
    flags: Sequence[Flag], into: str | None = None, make: Callable[[dict[str, Any]], object] = dict
) -> Callable[[Command], Command]:
    """Give a command these flags before its own. Its parameter `into` gets `make` of their values by name."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathering(**given: Any) -> None:
            values = {one.name: given.pop(one.name) for one in flags}
            if into:
                given[into] = make({name: None if value == [] else value for name, value in values.items()})
            command(**given)

        own = [one for one in inspect.signature(command).parameters.values() if one.name != into]
        parameters = [one.replace(kind=Flag.KEYWORD_ONLY) for one in (*flags, *own)]
        gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathering.__annotations__ = {one.name: one.annotation for one in parameters}
        return gathering

    return decorate


def _value_name(setting: Declared) -> str | None:
    kind = setting.kinds[0]
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    if get_origin(kind) is tuple:
        return "PAIR"
    return {bool: None, int: "N", float: "X"}.get(kind, setting.name.rpartition("_")[2].upper())


def _default_in_words(setting: Declared) -> str:
    if setting.default in (None, ()):
        return ""
    if isinstance(setting.default, bool):
        return " Default: yes." if setting.default else ""
    return f" Default: {setting.default}."
