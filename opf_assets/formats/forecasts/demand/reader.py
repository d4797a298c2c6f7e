"""From a table of any file type to periods and their demand."""

import re

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats import limits
from opf_assets.formats.forecasts.demand.checks import check_values
from opf_assets.formats.forecasts.demand.spreading import TableDemand
from opf_assets.formats.forecasts.forecast import Content
from opf_assets.formats.forecasts.values.cells import Block
from opf_assets.formats.forecasts.values.contents import Contents
from opf_assets.formats.measures import suits, units_in
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.formats.options import ForecastOptions, map_flag
from opf_assets.formats.periods.period import Period
from opf_assets.formats.subjects.places import Places, places_of
from opf_assets.formats.tables.table import Table
from opf_assets.grid import Loads, Network
from opf_assets.grid.columns import Bus


def read_demand(table: Table, network: Network, options: ForecastOptions) -> Content:
    _refuse_damaged_headings(table)
    places = places_of(table, network, options)
    contents = Contents.read(table, places, options)
    demand, times = _demand(contents, places, options), contents.times
    contents.warn_of_ignored()
    return Content(
        contents.periods, demand, times.date_order, times.zone, matched=table.layout.header.matched
    )


def _refuse_damaged_headings(table: Table) -> None:
    """Among columns of demand, such a one is more likely a damaged heading than a note."""
    layout = table.layout
    for column, name in layout.ignored.items() if layout.is_wide else ():
        if column > 0 and re.search(r"^$|^#|\d", layout.names[column]):
            heading = layout.names[column]
            skip = f" with {map_flag(heading, 'skip')}" if heading else ""
            for unit in units_in(heading):
                if not suits(unit, "pd_mw") and not suits(unit, "qd_mvar"):
                    name += f", which is {unit.measure.value},"
            raise InputError(
                f"{table.path}, in the header: {name} does not name a bus, area or zone with its MW. "
                f"Write it like 'bus 7'; or if it is no demand, leave it out{skip}."
            )


def _demand(contents: Contents, places: Places, options: ForecastOptions) -> TableDemand:
    table, periods = contents.table, contents.periods
    blocks = [block for part in contents.by_role.values() for block in part]
    chosen = np.unique(np.concatenate([np.unique(block.places) for block in blocks]))
    limits.enforce(
        table.path, len(periods) * len(chosen), limits.MAX_VALUES, "values (periods × listed buses)"
    )
    column_of = np.full(len(places.numbers), -1)
    column_of[chosen] = np.arange(len(chosen))
    tables = {}
    for role, part in contents.by_role.items():
        tables[role] = _gathered(part, column_of, (len(periods), len(chosen)))
        if np.count_nonzero(~np.isnan(tables[role])) < sum(block.values.size for block in part):
            contents.report_repeats(part)
        check_values(table, places, part, role, options.trust_units)
    active = tables.get("scale", tables.get("pd_mw"))
    if active is None:
        raise InputError(f"{table.path}: the file gives reactive demand only. Add columns of active demand.")
    _warn_of_short_periods(table, active, periods)
    return TableDemand(
        case=Loads.of(places.network),
        case_totals=Loads(places.demand(Bus.PD)[chosen], places.demand(Bus.QD)[chosen]),
        place_of_bus=column_of[places.of_bus],
        active=active,
        reactive=tables.get("qd_mvar"),
        by_bus=places.kind == "bus",
        as_factor="scale" in tables,
        keep_power_factor=options.keep_power_factor,
    )


def _gathered(blocks: list[Block], column_of: Ints, shape: tuple[int, int]) -> Floats:
    gathered = np.full(shape, np.nan)
    for block in blocks:
        gathered[block.times[:, None], column_of[block.places]] = block.values
    return gathered


def _warn_of_short_periods(table: Table, active: Floats, periods: tuple[Period, ...]) -> None:
    """Periods that all list the same places but a few are the mark of lost rows, or a file cut short."""
    counts = np.count_nonzero(~np.isnan(active), axis=1)
    short = np.flatnonzero(counts < active.shape[1])
    if 0 < 2 * len(short) < len(periods):
        warn(
            f"{table.path}: {listed([quoted(periods[index].label) for index in short])} list fewer rows than "
            "the other periods. What they leave out keeps the case's demand."
        )
