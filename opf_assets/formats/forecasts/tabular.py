"""From a table of any file type to periods and their demand."""

from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import limits
from opf_assets.formats.forecasts.cells import Block, read_cells
from opf_assets.formats.forecasts.checks import check_values, report_repeats
from opf_assets.formats.forecasts.demand import TableDemand
from opf_assets.formats.forecasts.forecast import Content, Period
from opf_assets.formats.forecasts.numbers import find_decimal_mark
from opf_assets.formats.forecasts.options import ForecastOptions
from opf_assets.formats.forecasts.periods import assign_periods
from opf_assets.formats.forecasts.places import Places, places_of
from opf_assets.formats.forecasts.tables import Table
from opf_assets.formats.forecasts.times import Times, read_times
from opf_assets.formats.messages import listed, quoted, warn
from opf_assets.grid import Loads, Network
from opf_assets.grid.columns import Bus


def read_table(table: Table, network: Network, options: ForecastOptions) -> Content:
    layout = table.layout
    layout.check(table.path)
    places = places_of(table, network, options)
    cells = read_cells(table, places, find_decimal_mark(table, options))
    times = Times([(Period(None),)], None, options.zone())
    if layout.time:
        times = read_times(table, cells.written, options)
    periods, blocks = assign_periods(table, cells, times)
    demand = _demand(table, places, blocks, periods, options)
    if layout.ignored:
        warn(f"{table.path}: these columns are not read: {listed([*layout.ignored.values()])}")
    return Content(periods, demand, times.date_order, times.zone)


def _demand(
    table: Table, places: Places, blocks: list[Block], periods: tuple[Period, ...], options: ForecastOptions
) -> TableDemand:
    chosen = np.unique(np.concatenate([np.unique(block.places) for block in blocks]))
    limits.enforce(
        table.path, len(periods) * len(chosen), limits.MAX_VALUES, "values (periods × listed buses)"
    )
    column_of = np.full(len(places.numbers), -1)
    column_of[chosen] = np.arange(len(chosen))
    roles = [meaning.role.replace("total_mw", "pd_mw") for meaning in table.layout.values.values()]
    tables = {}
    for role in dict.fromkeys(roles):
        part = [_of_role(block, roles, role) for block in blocks]
        tables[role] = _gathered(part, column_of, (len(periods), len(chosen)))
        if np.count_nonzero(~np.isnan(tables[role])) < sum(block.values.size for block in part):
            report_repeats(table, places, part, periods)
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


def _of_role(block: Block, roles: list[str], role: str) -> Block:
    columns = [column for column, other in enumerate(roles) if other == role]
    chosen = slice(columns[0], columns[-1] + 1) if columns[-1] - columns[0] < len(columns) else columns
    places = block.places[:, chosen] if block.places.shape[1] > 1 else block.places
    return replace(block, places=places, values=block.values[:, chosen])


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
