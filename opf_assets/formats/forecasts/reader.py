"""From a file, a pipe or a library name to a Forecast or a FleetTable."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.forecasts.demand.form import DemandForm
from opf_assets.formats.forecasts.fleet.kinds import FLEET_KINDS
from opf_assets.formats.forecasts.fleet_table import FleetTable
from opf_assets.formats.forecasts.forecast import Forecast
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import ForecastOptions, option_names
from opf_assets.formats.periods.lengths import with_lengths
from opf_assets.formats.periods.period import Period
from opf_assets.formats.tables.sources import CHANGE_TABLE_SUFFIXES, open_table, read_source
from opf_assets.grid import Network

READER_VERSION = 3  # rises when the same file, with the same options, may give other periods than before


def read_forecast(
    name_or_path: str | Path, network: Network, options: ForecastOptions | None = None
) -> Forecast:
    """Reads and checks the whole file. Each period's loads are built when they are asked for."""
    source, options = read_source(name_or_path, library=True), options or ForecastOptions()
    if source.suffix in CHANGE_TABLE_SUFFIXES:
        from opf_assets.formats.forecasts.scenarios.reader import read_scenarios

        content = read_scenarios(source, network, options)
        content = content._replace(periods=with_lengths(content.periods, options.period_minutes))
    else:
        from opf_assets.formats.forecasts.demand.reader import read_demand

        content = read_demand(open_table(source, DemandForm(), options), network, options)
    return Forecast(source.path, source.sha256, *content, piped=source.piped)


def read_fleet_table(
    kind: str, name_or_path: str | Path, network: Network, options: ForecastOptions | None = None
) -> FleetTable:
    """Reads and checks a table of one of FLEET_KINDS. A dispatch may also be a solved case."""
    from opf_assets.formats.forecasts.fleet.form import FleetForm
    from opf_assets.formats.forecasts.fleet.reader import read_entries
    from opf_assets.formats.forecasts.fleet.solved_case import is_case, read_solved_case

    if kind not in FLEET_KINDS:
        raise InputError(f"the kinds of table are {', '.join(FLEET_KINDS)}, not {kind!r}")
    options = options or ForecastOptions()
    if kind == "dispatch" and is_case(name_or_path):
        solved = read_solved_case(name_or_path, network)
        return replace(solved, periods=with_lengths(solved.periods, options.period_minutes))
    source = read_source(name_or_path)
    form = FleetForm(FLEET_KINDS[kind], network)
    found = read_entries(open_table(source, form, options), form.kind, form.elements, options)
    return replace(found, sha256=source.sha256, piped=source.piped)


def covered_periods(
    kind: str | None, path: Path, network: Network, options: ForecastOptions | None = None
) -> tuple[Period, ...] | None:
    """What a file that was refused is about, from its times alone; None if they cannot be read either.

    The kind is one of FLEET_KINDS, or None for demand.
    """
    from opf_assets.formats.forecasts.fleet.form import FleetForm
    from opf_assets.formats.forecasts.values.contents import periods_only

    options = options or ForecastOptions()
    form = DemandForm() if kind is None else FleetForm(FLEET_KINDS[kind], network)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return periods_only(open_table(read_source(path), form, options), options)
    except InputError:
        return None


class Matching(Protocol):
    """A file that was read under --map and --where."""

    @property
    def path(self) -> Path: ...

    @property
    def matched(self) -> frozenset[str]: ...


def require_matched(options: ForecastOptions, files: Iterable[Matching | None]) -> None:
    """A map or a filter applies to the files that have its text. One that applies to none is a mistake."""
    read = [file for file in files if file is not None]
    matched = frozenset[str]().union(*(file.matched for file in read))
    where = listed([file.path for file in read]) or "any file, as none is given"
    for name, cause in (
        ("map", "no heading or name has that text, or its meaning does not suit that kind of table"),
        ("where", "no column has that heading"),
    ):
        if unused := [quoted(entry) for entry in getattr(options, name) if entry not in matched]:
            raise InputError(f"{option_names(name)} {listed(unused)} matches nothing in {where}: {cause}")
