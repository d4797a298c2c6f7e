"""The `opf` command. Each name in COMMANDS is a module of this package with a function `command`."""

import ast
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from opf_assets import logs, startup
from opf_assets.cli import status
from opf_assets.cli.help import Command, Group
from opf_assets.cli.output import note, tell_times_in
from opf_assets.errors import InputError, InputWarning, OpfError

COMMANDS = (
    "bound",
    "schedule",
    "tighten",
    "study",
    "add",
    "cases",
    "refresh",
    "up",
    "sql",
    "snapshot",
    "prune",
    "lineage",
    "report",
    "verify",
    "export",
)
_SOLVING = ("bound", "schedule", "tighten", "study", "refresh")


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 for an answer, 1 for a failed solve or check, and 2 for bad input or usage."""
    is_program = arguments is None  # and not a call from another
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the locale cannot show must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), logs.on_standard_error(status.aside):
        _show_input_warnings()
        try:
            if is_program:
                startup.claim_process()
                _show_life(arguments)
            with startup.importing():
                if is_program and _named(arguments) in _SOLVING:
                    _prepare_to_solve(opens_warehouse="--help" not in arguments)
                application = _application(arguments)
            application(arguments, prog_name="opf")
        except OpfError as error:
            _show_error(error)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            sys.exit(130)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except OSError as error:
            _show_error(error)
            sys.exit(1)
        finally:
            status.erase()
            tell_times_in(None)


def _show_life(arguments: list[str]) -> None:
    """Before the libraries load, which takes seconds."""
    name = _named(arguments)
    if "--help" in arguments or name not in (*_SOLVING, "up"):
        return
    if status.is_possible():
        status.draw(["  starting"])
    elif name == "refresh":
        note("[0:00] starting")


def _show_error(error: Exception) -> None:
    logging.getLogger(__name__).debug("the command ends with an error", exc_info=error)
    note(f"error: {error}")


def _prepare_to_solve(opens_warehouse: bool) -> None:
    """DuckDB gets ready on another core while this one imports."""
    from opf_assets.store.file.database import Database
    from opf_assets.workflows.home import Home

    startup.load_solvers()
    if opens_warehouse:
        threading.Thread(target=Database(Home.named().warehouse_path).anticipate).start()


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )
    app.callback()(_options)
    # Only the command that runs is imported, so none pays for the libraries of another.
    if (name := _named(arguments)) in COMMANDS:
        from opf_assets.cli.flags import flag, with_flags

        command = import_module(f"{__name__}.{name}").command
        app.command(name, cls=Command)(with_flags([flag("verbose", _VerboseOption, False)])(command))
    else:  # they are only listed, or suggested
        for name in COMMANDS:
            app.command(name, help=_description(name))(lambda: None)
    return app


def _named(arguments: list[str]) -> str | None:
    return next((argument for argument in arguments if argument not in ("--", "--verbose")), None)


def _description(name: str) -> str | None:
    """The docstring of a command, read without importing its module."""
    module = ast.parse(Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8"))
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    return ast.get_docstring(functions["command"])


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"opf-assets {metadata.version('opf-assets')}")
        raise typer.Exit


def _take_verbose(wanted: bool) -> None:
    if wanted:
        logs.be_verbose()


_VerboseOption = Annotated[
    bool,
    typer.Option("--verbose", callback=_take_verbose, help="Log each step, and the traceback of each error."),
]


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
    verbose: _VerboseOption = False,
) -> None:
    """Find out how far a dispatch of a power grid can be from the cheapest one, with a proof.

    Results are kept in the working folder, which is $OPF_HOME or else the current directory.
    """


def _show_input_warnings() -> None:
    """As one line each, once."""
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
        if not issubclass(category, InputWarning):
            with status.aside():
                usual(message, category, *where, **more)  # type: ignore[arg-type]
        elif str(message) not in shown:
            shown.add(str(message))
            note(f"warning: {' '.join(str(message).splitlines())}")

    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = show
