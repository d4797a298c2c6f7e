"""From tables of spinning reserve to the requirements of some periods."""

from collections.abc import Sequence

import numpy as np

from opf_assets.errors import InputError
from opf_assets.formats.forecasts.values import magnitudes
from opf_assets.formats.forecasts.values.contents import Contents, flattened
from opf_assets.formats.messages import listed, quoted
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.periods.period import Period
from opf_assets.formats.rules.forms import RuleForm
from opf_assets.formats.rules.rows import RuleTable, disagreement
from opf_assets.formats.subjects.places import Places
from opf_assets.formats.tables.table import Table
from opf_assets.grid.columns import Gen
from opf_assets.grid.rules import Reserve

_SYSTEM = -np.inf  # stands for the system among areas, since NaN equals nothing
_TOO_LARGE = 10  # times all that the case's generators can give


def read_reserve(table: Table, form: RuleForm, options: ForecastOptions) -> RuleTable:
    network, is_system = form.places.network, table.layout.kind == "system"
    places = Places(network, "system") if is_system else form.places
    contents = Contents.read(table, places, options)
    blocks = contents.by_role["reserve_mw"]
    contents.report_repeats(blocks)
    flat = flattened(blocks)
    order = np.lexsort((flat.places[:, 0], flat.times))
    place, mw = flat.places[order, 0].astype(np.int64), flat.values[order, 0] + 0.0
    areas = np.full(len(place), _SYSTEM) if is_system else places.numbers[place].astype(np.float64)
    found = RuleTable(
        kind=form.noun,
        path=table.path,
        sha256="",
        periods=contents.periods,
        period=flat.times[order].astype(np.int64),
        row=place + 1,
        line=flat.lines[order].astype(np.int64),
        values={"area": areas, "reserve_mw": mw},
        row_word=table.row_word,
        matched=table.layout.header.matched,
    )

    def needs(at: int) -> str:
        return f"{_name(areas[at])} needs {mw[at]:g} MW of reserve"

    found.refuse(mw < 0, lambda at: f"{needs(at)}, which is negative")
    if not options.trust_units:
        too_large = mw > _TOO_LARGE * np.nansum(np.abs(network.gen[:, Gen.PMAX]))
        cause = "so far above what the case's generators can give that it looks like kW"
        found.refuse(too_large, lambda at: f"{needs(at)}, {cause}", magnitudes.ADVICE)
    return found


def reserve_of(tables: Sequence[RuleTable], periods: Sequence[Period]) -> Reserve:
    """A requirement that any period has must be given for each of these."""
    if not tables:
        return Reserve()
    areas = np.unique(np.concatenate([table.values["area"] for table in tables]))
    mw = np.full((len(areas), len(periods)), np.nan)
    for table in tables:
        _require_no_finer(table, periods)
    for column, period in enumerate(periods):
        sources: dict[int, tuple[RuleTable, int]] = {}
        for table in tables:
            entries = table.entries(period.label) or slice(0, 0)
            for at in range(entries.start, entries.stop):
                area, required = table.values["area"][at], table.values["reserve_mw"][at]
                row = int(np.searchsorted(areas, area))
                if row in sources and mw[row, column] != required:
                    subject = f"the reserve of {_name(area)} for {_when(period)}"
                    raise disagreement(sources[row], (table, at), subject, mw[row, column], required)
                sources[row], mw[row, column] = (table, at), required
        for area in areas[np.isnan(mw[:, column])][:1]:
            files = [table.path for table in tables if area in table.values["area"]]
            raise InputError(
                f"{listed(files, most=3)}: no reserve for {_when(period)} is given for {_name(area)}, though "
                "it is for other periods. Add it, or choose other periods."
            )
    return Reserve(np.where(areas == _SYSTEM, np.nan, areas), mw)


def _require_no_finer(table: RuleTable, periods: Sequence[Period]) -> None:
    """A row that starts inside a period would be passed over."""
    start, end, labels = periods[0].time, periods[-1].end, {period.label for period in periods}
    if start and end:
        inside = [
            bool(one.time and start < one.time < end and one.label not in labels) for one in table.periods
        ]
        table.refuse(
            np.array(inside)[table.period],
            lambda at: f"{table.periods[table.period[at]].label} lies inside a period",
            "Give one requirement for each period of the forecast.",
        )


def _name(area: float) -> str:
    return "the system" if area == _SYSTEM else f"area {area:.0f}"


def _when(period: Period) -> str:
    return "an instance with no time" if period.label is None else f"the period {quoted(period.label)}"
