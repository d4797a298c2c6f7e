"""The pages of --help: two columns that fit 80, with nothing cut short.

Typer's own give half the width to the names of Python's types. Its versions differ in where their contexts
and formatters come from, so those are typed as Any.
"""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

_FIRST_COLUMN = 22  # a longer flag has a line to itself
_ARGUMENTS, _OPTIONS = "Arguments", "Options"


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if _is_argument(one)]
        return [*(_name(one) if one.required else f"[{_name(one)}]" for one in arguments), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_parameters(self.get_params(ctx), formatter)


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.help or "") for name, command in self.commands.items()])
        _write_parameters(self.get_params(ctx), formatter)
        formatter.write_paragraph()
        formatter.write_text("`opf COMMAND --help` lists the options of a command.")


def _write_parameters(parameters: list[Any], formatter: Any) -> None:
    sections: dict[str, list[tuple[str, str]]] = defaultdict(list, {_ARGUMENTS: [], _OPTIONS: []})
    for one in sorted(parameters, key=lambda one: one.name in ("verbose", "help")):
        heading = _ARGUMENTS if _is_argument(one) else getattr(one, "rich_help_panel", None) or _OPTIONS
        sections[heading].append((_name(one), _purpose(one)))
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=_FIRST_COLUMN)


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _name(parameter: Any) -> str:
    value = str(parameter.metavar or parameter.name.upper())
    if _is_argument(parameter):
        return value
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {value}"


def _purpose(parameter: Any) -> str:
    default = parameter.default
    if not default or default is ...:
        return str(parameter.help or "")
    return f"{parameter.help} Default: {default:{'g' if isinstance(default, float) else ''}}."
