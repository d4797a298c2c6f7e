"""From what the time columns say to periods: labels and timestamps, the order of dates, and zones."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo

from opf_assets.errors import InputError
from opf_assets.formats.forecasts.forecast import Period
from opf_assets.formats.messages import quoted, warn
from opf_assets.formats.options import CHOICES, ForecastOptions, option_names
from opf_assets.formats.periods.clocks import Reading, starts_of
from opf_assets.formats.periods.moments import Moment, Written, read_moments
from opf_assets.formats.tables.table import Table
from opf_assets.formats.time.stamps import Stamp, canonical, parse_serial, parse_stamp
from opf_assets.formats.time.zones import fixed_zone, zone_named


@dataclass(frozen=True)
class Times:
    """For each moment its period: two if the clocks show that time twice, and none if they skip it."""

    moments: list[Moment]
    periods: list[tuple[Period, ...]]
    of_written: list[int]  # into `moments`
    date_order: str | None
    zone: tzinfo
    spans: Sequence[tuple[str, str]] = ()
    dates_only: bool = False

    @property
    def longest(self) -> timedelta:
        """Of the rows that give their end as well as their start."""
        return _longest(self.spans, self.date_order)


def read_times(table: Table, written: Sequence[Written], options: ForecastOptions) -> Times:
    if not table.layout.time:
        return Times([Moment("", 0)], [(Period(None),)], [0], None, options.zone())
    said, dial = read_moments(table, written)
    rows: Counter[Moment] = Counter()
    for moment, entry in zip(said, written, strict=True):
        rows[moment] += entry.rows
        if re.search(r"[\0-\x1f\x7f-\x9f]", moment.text):
            cause = "holds a line break or another control character"
            raise InputError(f"{table.at(moment.line)}: the label {moment} {cause}")
    moments, zone = list(rows), dial.zone or options.zone()
    stamps = {at: _zoned(table, at, stamp) for at, stamp in _stamps(table, moments).items()}
    orders = _date_orders(table, stamps, options)
    if dial.zone is None and options.time_zone is None:
        _require_one_convention(table, stamps)
    readings = [Reading.of(at, stamp, orders[0], zone, rows[at]) for at, stamp in stamps.items()]
    starts = dict(zip(stamps, starts_of(table, readings, dial, options), strict=True))
    periods = [
        tuple(Period(canonical(at), at) for at in starts[moment]) if moment in starts else (_label(moment),)
        for moment in moments
    ]
    index = {moment: at for at, moment in enumerate(moments)}
    order = orders[0] if len(orders) == 1 else None
    dates_only = bool(stamps) and not any(
        ":" in at.text or (at.hour, at.period) != (None, None) for at in stamps
    )
    of_written = [index[at] for at in said]
    return Times(moments, periods, of_written, order, zone, dial.spans, dates_only)


def _label(moment: Moment) -> Period:
    parts = (moment.text, moment.hour, moment.period, moment.minute or None, moment.zone or None)
    return Period(" ".join(str(part) for part in parts if part is not None) + " DST" * bool(moment.repeated))


def _stamps(table: Table, moments: Sequence[Moment]) -> dict[Moment, Stamp]:
    serials = {entry: stamp for entry in moments if (stamp := parse_serial(entry.text))}
    if len(serials) == len(moments):
        first, (wall,) = moments[0], serials[moments[0]].readings.values()
        warn(f"{table.at(first.line)}: times are read as a spreadsheet's day numbers: {first.text} is {wall}")
        return serials
    parsed = {text: parse_stamp(text) for text in {entry.text for entry in moments}}
    stamps = {entry: stamp for entry in moments if (stamp := parsed[entry.text])}
    for entry, stamp in stamps.items():
        if not stamp.readings:
            raise InputError(f"{table.at(entry.line)}: there is no such date or time as {quoted(entry.text)}")
    for entry in moments:
        if entry not in stamps and (stamps or re.match(r"\d+[-/.]\d+[-/.]\d+", entry.text)):
            warn(f"{table.at(entry.line)}: {quoted(entry.text)} is not a timestamp, and is read as a label")
            break
    return stamps


def _zoned(table: Table, moment: Moment, stamp: Stamp) -> Stamp:
    """With the zone that a column of its own gives."""
    if not moment.zone or stamp.offset or stamp.abbreviation:
        return stamp
    name = moment.zone.upper()
    if fixed_zone(name) or (not zone_named(name) and re.fullmatch("[A-Z]{2,4}T", name)):
        return replace(stamp, abbreviation=name)
    if zone := zone_named(moment.zone):
        return replace(stamp, offset=zone)
    raise InputError(
        f"{table.at(moment.line)}: {quoted(moment.zone)} is not a time zone like EST or Europe/Paris"
    )


def _longest(spans: Sequence[tuple[str, str]], order: str | None) -> timedelta:
    def instant(text: str) -> list[datetime]:
        stamp = parse_stamp(text) or parse_stamp(f"2000-01-01 {text}")
        return stamp.instants(order, UTC)[:1] if stamp else []

    lengths = [
        last - first if parse_stamp(end) else (last - first) % timedelta(days=1)
        for start, end in dict.fromkeys(spans)
        for first, last in zip(instant(start), instant(end), strict=False)
    ]
    return max(lengths, default=timedelta(0))


def _date_orders(table: Table, stamps: dict[Moment, Stamp], options: ForecastOptions) -> list[str]:
    """The orders under which every date exists. They must agree on every date."""
    orders = [options.date_order] if options.date_order else list(CHOICES["date_order"])
    reason = f"as set by {option_names('date_order')}"
    unordered = {entry: stamp for entry, stamp in stamps.items() if stamp.order_matters}
    for entry, stamp in unordered.items():
        possible = [order for order in orders if order in stamp.readings]
        if not possible:
            raise InputError(
                f"{table.at(entry.line)}: {quoted(entry.text)} is not a date in the order "
                f"{' or '.join(orders)}, {reason}"
            )
        if possible != orders:
            orders, reason = possible, f"which {quoted(entry.text)} in {table.row_word} {entry.line} has"
    for entry, stamp in unordered.items():
        if len({stamp.readings[order] for order in orders}) > 1:
            meanings = " or ".join(f"{stamp.readings[order]:%d %B %Y} ({order})" for order in orders)
            raise InputError(
                f"{table.at(entry.line)}: the date in {quoted(entry.text)} is ambiguous: it may be "
                f"{meanings}, and no other date settles it. "
                f"Say which with {option_names('date_order', '|'.join(orders))}."
            )
    return orders


def _require_one_convention(table: Table, stamps: dict[Moment, Stamp]) -> None:
    local = [entry for entry, stamp in stamps.items() if not (stamp.offset or stamp.abbreviation)]
    if local and any(stamp.abbreviation or stamp.offset not in (None, UTC) for stamp in stamps.values()):
        raise InputError(
            f"{table.at(local[0].line)}: {quoted(local[0].text)} has no offset from UTC, though other times "
            f"have. Add one, or name its zone with {option_names('time_zone')}."
        )
    names = {stamp.abbreviation for stamp in stamps.values()}
    if names == {"CST"}:
        warn(f"{table.path}: CST is read as UTC-6. For China or Cuba, set {option_names('time_zone')}.")
