"""What a file says of its times outside their headings: in a note, or by a second column."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

from opf_assets.errors import InputError
from opf_assets.formats.messages import quoted, warn
from opf_assets.formats.options import ForecastOptions, map_flag, option_names
from opf_assets.formats.periods.columns import TimeColumn
from opf_assets.formats.tables.notes import ISSUED, clauses
from opf_assets.formats.tables.table import Table
from opf_assets.formats.time.headings import TimeHeading, says_start, zone_in
from opf_assets.formats.time.stamps import parse_stamp
from opf_assets.formats.time.zones import agree

_OF_TIME = re.compile(
    r"(?i)(?<![a-z])(time(s|stamps?|zone)?|hours?|dates?|tz|zeit\w*|utc|gmt)(?![a-z])|\w/\w"
)
_AFTER_A_CLOCK = re.compile(r"\d:\d\d(:\d\d)?( ?[AP]M)? ?\(?[A-Z]{3,4}\b\S*")
_ENDING = re.compile(
    r"(?i)\b(hour|interval|period)[ -]ending\b(?!:? *(\d|[a-z]{3,9}\.? \d))"
    r"|\bend of (the |each |its |their )?(\S+[ -]){0,2}(hour|interval|period)s?\b"
)
_MOST_COMPARED = 500


def noted_headings(table: Table, options: ForecastOptions) -> dict[int, TimeHeading]:
    """The time columns, with the zone and the end of the period that notes give them."""
    layout, headings = table.layout, dict(table.layout.time)
    any_ends = any(heading.ending for heading in headings.values())
    for clause in () if any_ends else clauses(layout, headings, _ENDING.search):
        for column, heading in headings.items():
            tells_clock = heading.part in ("time", "hour") or (heading.part == "date" and len(headings) == 1)
            is_settled = heading.ending or says_start(layout.names[column]) or column in layout.header.mapped
            if tells_clock and not is_settled and not says_start(clause.text.replace("from", "")):
                headings[column] = replace(heading, ending=True)
                cause = f"is taken to mean that {quoted(layout.names[column])} gives the end of each period"
                warn(f"{table.at(clause.line)}: {quoted(clause.text)} {cause}")
    if any(heading.part == "zone" for heading in headings.values()):
        return headings
    overruled = {}
    for column, (line, zone) in _noted_zones(table).items():
        headings[column] = replace(headings[column], zone=zone)
        if options.time_zone and not agree(zone, options.zone()):
            overruled[line] = f"{quoted(layout.names[column])} is read in {zone}"
    for line, reading in overruled.items():
        option = f"{options.time_zone} of {option_names('time_zone')}"
        warn(f"{table.at(line)}: by this note {reading}, and not in the {option}")
    return headings


def _noted_zones(table: Table) -> dict[int, tuple[int, tzinfo]]:
    """With the note's line, for columns whose heading has no zone."""
    layout, found = table.layout, {}
    noted = clauses(layout, layout.time, _zone_of)
    any_is_zoned = any(heading.zone for heading in layout.time.values())
    for column in (column for column, heading in layout.time.items() if heading.zone is None):
        name = layout.names[column]
        own = [clause for clause in noted if clause.column == column]
        if not own and not any_is_zoned and (len(layout.time) == 1 or not _is_local(name)):
            own = [clause for clause in noted if clause.column is None]
        zones = {zone: clause.line for clause in own if (zone := _zone_of(clause.text))}
        if any(not agree(zone, next(iter(zones))) for zone in zones):
            raise InputError(
                f"{table.at(own[-1].line)}: by the notes {quoted(name)} may be in "
                f"{' or in '.join(map(str, zones))}. Write its zone in its heading, as in '{name} (UTC)'."
            )
        for zone, line in zones.items():
            found[column] = line, zone
    return found


def _zone_of(clause: str) -> tzinfo | None:
    """Not that of the moment at which the file was made."""
    text = _AFTER_A_CLOCK.sub(" ", clause)
    return zone_in(text) if _OF_TIME.search(text) and not ISSUED.search(text) else None


def zone_by_second_clock(
    table: Table, chosen: TimeColumn, others: Sequence[TimeColumn], options: ForecastOptions
) -> tzinfo | None:
    """The chosen column's zone. Other columns of the same instants may show it, or contradict --time-zone."""
    own, zone = chosen.heading.zone, options.zone()
    for other in others:
        if other.heading.ending != chosen.heading.ending or other.fixed:
            continue
        is_local = _is_local(other.name) and options.time_zone is not None
        theirs = other.heading.zone or zone
        if _first_difference(chosen, own or zone, other, theirs) is None:
            continue
        if not (own or chosen.fixed) and _first_difference(chosen, UTC, other, theirs) is None:
            warn(
                f"{table.path}: {quoted(chosen.name)} is read as UTC, since {quoted(other.name)} shows the "
                f"same times in {theirs}"
            )
            return UTC
        if not (is_local or other.heading.zone):
            continue
        texts = _first_difference(chosen, own or zone, other, theirs) or ("", "")
        cause = (
            f"{table.path}: {quoted(chosen.name)} has {quoted(texts[0])} where {quoted(other.name)} has "
            f"{quoted(texts[1])}, which is another time in {theirs}"
        )
        if own or chosen.fixed:
            warn(f"{cause}. {quoted(chosen.name)} is used.")
        else:
            raise InputError(
                f"{cause}. Correct {option_names('time_zone')}, or say which zone the first has with "
                f"{map_flag(chosen.name, 'time (ZONE)')}."
            )
    return own


def _first_difference(
    first: TimeColumn, first_zone: tzinfo, second: TimeColumn, second_zone: tzinfo
) -> tuple[str, str] | None:
    """The texts of a row in which the two columns give different instants."""

    def instants(text: str, zone: tzinfo) -> set[datetime]:
        return set(stamp.instants(None, zone)) if (stamp := parse_stamp(text)) else set()

    step = len(first.starts) // _MOST_COMPARED + 1
    for mine, theirs in zip(first.starts[::step], second.starts[::step], strict=True):
        one, other = instants(mine, first_zone), instants(theirs, second_zone)
        if one and other and one.isdisjoint(other):
            return mine, theirs
    return None


def _is_local(heading: str) -> bool:
    return "local" in heading.lower()
