"""Flags made from dataclasses and from the kinds of table, so that they cannot drift from those."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import wraps
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import typer

from opf_assets.formats.forecasts import SCHEDULE_KINDS, ForecastOptions
from opf_assets.settings import CutSettings

Command = Callable[..., None]

_CUT_HELP = {
    "violation_tolerance": "Smaller violations get no cut.",
    "jabr_fraction": "Share of the violated Jabr inequalities that get a cut.",
    "i2_fraction": "Share of the violated i2 inequalities that get a cut.",
    "thermal_fraction": "Share of the violated thermal limits that get a cut.",
    "parallel_tolerance": "A cut is rejected when its cosine to another exceeds 1 minus this.",
    "max_age": "Rounds after which a slack cut is dropped.",
    "slack_tolerance": "Slack beyond which an aged cut counts as idle.",
    "stall_tolerance": "Relative gain under which a round counts as stalled.",
    "stall_rounds": "Stalled rounds in a row that end the run.",
}


_TABLE_HELP = {
    "availability": "The MW that each unit can give.",
    "commitment": "1 or 0 for each unit.",
    "branches": "Planned outages and ratings.",
    "dispatch": "Your own dispatch, to be rated: a table or a solved case.",
}


def _flag(name: str, kind: Any, **option: Any) -> inspect.Parameter:
    annotation: Any = Annotated[kind | None, typer.Option(show_default=False, **option)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _field_flags(kind: type, panel: str, helps: Mapping[str, str]) -> Iterator[inspect.Parameter]:
    for field in fields(kind):
        hint = get_type_hints(kind)[field.name]
        text = field.metadata.get("help") or f"{helps.get(field.name, '')} Default: {field.default}."
        given = list[str] if get_origin(hint) is tuple else (get_args(hint) or (hint,))[0]
        yield _flag(field.name, given, help=text, rich_help_panel=panel)


def _gathered(into: str, *flags: inspect.Parameter) -> Callable[[Command], Command]:
    """Give a command these flags. It gets them as one dict, with None for those that are not given."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathering(**given: Any) -> None:
            gathered = {flag.name: given.pop(flag.name) for flag in flags}
            gathered = {name: None if value == [] else value for name, value in gathered.items()}
            command(**given, **{into: gathered})

        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != into]
        gathering.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
        return gathering

    return decorate


# The command takes a keyword-only parameter `cuts`, `reading` or `tables`.
cut_flags = _gathered("cuts", *_field_flags(CutSettings, "Cutting planes", _CUT_HELP))
forecast_flags = _gathered("reading", *_field_flags(ForecastOptions, "Reading the forecast", {}))
table_flags = _gathered(
    "tables",
    *(
        _flag(kind, list[str], metavar="FILE", help=f"{_TABLE_HELP[kind]} Repeatable.")
        for kind in SCHEDULE_KINDS
    ),
)
