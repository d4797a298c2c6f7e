"""Flags made from the fields of a dataclass, so that they cannot drift from opf.toml."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import typer

from opf_assets.formats.forecasts import ForecastOptions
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


def _flags_for(kind: type, into: str, panel: str, helps: Mapping[str, str]) -> Callable[[Command], Command]:
    """Give a command a flag for each field of a dataclass. It gets them as a dict, None where not given."""
    flags = []
    for field in fields(kind):
        hint = get_type_hints(kind)[field.name]
        text = field.metadata.get("help") or f"{helps.get(field.name, '')} Default: {field.default}."
        option = typer.Option(help=text, rich_help_panel=panel, show_default=False)
        given = list[str] if get_origin(hint) is tuple else (get_args(hint) or (hint,))[0]
        annotation: Any = Annotated[given | None, option]
        flags.append(
            inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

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


# The command takes a keyword-only parameter `cuts` or `reading`.
cut_flags = _flags_for(CutSettings, "cuts", "Cutting planes", _CUT_HELP)
forecast_flags = _flags_for(ForecastOptions, "reading", "Reading the forecast", {})
