"""From what the time columns say to periods: labels and timestamps, the order of dates, and zones."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import chain, islice

from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted, warn
from opf_assets.formats.options import CHOICES, ForecastOptions, option_names
from opf_assets.formats.periods.clocks import Reading, starts_of
from opf_assets.formats.periods.lengths import DAY, MINUTE, with_lengths
from opf_assets.formats.periods.moments import Moment, Spans, Written, read_moments
from opf_assets.formats.periods.period import Period
from opf_assets.formats.tables.operators import operator_of
from opf_assets.formats.tables.table import Table
from opf_assets.formats.time.stamps import Stamp, canonical, parse_serial, parse_stamp
from opf_assets.formats.time.zones import agree, fixed_zone, zone_named


@dataclass(frozen=True)
class Times:
    """For each moment its period: two if the clocks show that time twice, and none if they skip it."""

    moments: list[Moment]
    periods: list[tuple[Period, ...]]
    of_written: list[int]  # into `moments`
    date_order: str | None
    zone: tzinfo
    longest: timedelta = timedelta(0)  # of the rows that give their end as well as their start
    dates_only: bool = False


def read_times(table: Table, written: Sequence[Written], options: ForecastOptions) -> Times:
    if not table.layout.time:
        return Times(
            [Moment("", 0)], [with_lengths([Period(None)], options.period_minutes)], [0], None, options.zone()
        )
    said, dial = read_moments(table, written, options)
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
    if dial.zone is None and not any(stamp.offset or stamp.abbreviation for stamp in stamps.values()):
        _warn_of_operators_zone(table, zone)
    readings = [Reading.of(at, stamp, orders[0], zone, rows[at]) for at, stamp in stamps.items()]
    found, length = starts_of(table, readings, dial, options)
    starts = dict(zip(stamps, found, strict=True))
    order = orders[0] if len(orders) == 1 else None
    spanned = _spanned(said, dial.spans, order)
    stated = {
        start: own for moment in starts for start in starts[moment] if (own := spanned.get(moment, length))
    }
    periods = [
        tuple(Period(canonical(at), at, line=moment.line) for at in starts[moment])
        if moment in starts
        else (_label(moment),)
        for moment in moments
    ]
    measured = iter(with_lengths(list(chain(*periods)), options.period_minutes, zone, stated))
    periods = [tuple(islice(measured, len(choices))) for choices in periods]
    index = {moment: at for at, moment in enumerate(moments)}
    dates_only = bool(stamps) and not any(
        ":" in at.text or (at.hour, at.period) != (None, None) for at in stamps
    )
    longest = max(spanned.values(), default=timedelta(0))
    return Times(moments, periods, [index[at] for at in said], order, zone, longest, dates_only)


def _label(moment: Moment) -> Period:
    parts = (moment.text, moment.hour, moment.period, moment.minute or None, moment.zone or None)
    label = " ".join(str(part) for part in parts if part is not None)
    return Period(f"{label} DST" if moment.repeated else label, line=moment.line)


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


def _spanned(said: Sequence[Moment], spans: Sequence[Spans], order: str | None) -> dict[Moment, timedelta]:
    """The length that each row gives itself. The shortest stands, since a local clock may jump."""
    lengths: dict[Moment, timedelta] = {}
    for column in spans:
        for moment, (start, end) in zip(said, column, strict=True):
            if length := _span_length(start, end, order):
                lengths[moment] = min(length, lengths.get(moment, length))
    return lengths


def _span_length(start: str, end: str, order: str | None) -> timedelta | None:
    def instant(text: str) -> datetime | None:
        stamp = parse_stamp(text) or parse_stamp(f"2000-01-01 {text}")
        return next(iter(stamp.instants(order, UTC)), None) if stamp else None

    first, last = instant(start), instant(end)
    if first is None or last is None:
        return None
    length = last - first if parse_stamp(end) else (last - first) % DAY
    for short_by in (timedelta(seconds=1), MINUTE):  # as in 00:00 - 00:59, which includes its last minute
        if length > MINUTE and (length + short_by) % (5 * MINUTE) == timedelta(0):
            return length + short_by
    return length if length > timedelta(0) else None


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


def _warn_of_operators_zone(table: Table, zone: tzinfo) -> None:
    operator = operator_of(table.layout.names)
    if operator and not agree(zone, operator.zone):
        warn(
            f"{table.path}: times are read in {zone}, but {operator.name} publishes them in {operator.zone} "
            f"all year. If the file is as published, set {option_names('time_zone', operator.zone_name)}."
        )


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
