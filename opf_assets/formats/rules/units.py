"""From tables of units to the rules of every generator."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools, Floats, rank_in_group
from opf_assets.formats.messages import listed, warn
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.rules.forms import RuleForm
from opf_assets.formats.rules.rows import RuleTable, disagreement, read_rows
from opf_assets.formats.subjects.elements import element_name
from opf_assets.formats.tables.table import Table
from opf_assets.grid import Network
from opf_assets.grid.columns import Gen
from opf_assets.grid.rules import UnitRules

_RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
_RESPONSE_MINUTES = 10
_ROUNDING_MW = 1e-4  # by which an initial output that was copied from a schedule may pass a limit


def read_units(table: Table, form: RuleForm, options: ForecastOptions) -> RuleTable:
    found = read_rows(table, form, options)

    def repeated(at: int) -> str:
        earlier = found.line[np.argmax(found.row == found.row[at])]
        return f"{form.places.name(found.row[at] - 1)} is repeated from {found.row_word} {earlier}"

    found.refuse(rank_in_group(found.row) > 0, repeated, "Give each once.")
    found.refuse(
        found.column("initial_status_h") == 0,
        lambda at: f"{form.places.name(found.row[at] - 1)} has initial_status_h 0",
        "Give the hours for which it has been on or, as a negative number, off.",
    )
    values = dict(found.values)
    if (both := values.pop("ramp_mw_per_h", None)) is not None:
        values |= {name: _or_else(found.column(name), both) for name in _RAMPS}
    return replace(found, values=values)


def unit_rules(
    network: Network, tables: Sequence[RuleTable], first: Network, defaults: UnitRules | None = None
) -> UnitRules:
    """Where the tables are silent, the `defaults` speak, or else the case. `first` has period 1's limits."""
    given = _merged(network, tables)
    rules, count = defaults or UnitRules.of(network), len(network.gen)
    if defaults is None:
        silent = [np.isnan(given.get(name, np.full(count, np.nan))) for name in _RAMPS]
        _warn_of_equal_ramps(network, silent[0] | silent[1])
    fields = {
        name: _or_else(values, getattr(rules, name))
        for name, values in given.items()
        if name != "startup_cost"
    }
    if "startup_cost" in given:  # one cost, however long it was off
        costs = rules.startup_cost
        fields["startup_cost"] = _or_else(np.broadcast_to(given["startup_cost"][:, None], costs.shape), costs)
    if "initial_status_h" in given or "initial_mw" in given:
        fields |= _initial_state(network, tables, first, given, rules)
    for table in tables:
        _warn_of_frozen_units(network, table)
    return replace(rules, **fields)


def stated_responses(network: Network, tables: Sequence[RuleTable]) -> Floats:
    """By generator: its response_mw, else ten minutes of the slower ramp that the tables give, else NaN."""
    given, unknown = _merged(network, tables), np.full(len(network.gen), np.nan)
    ramp = np.fmin(given.get(_RAMPS[0], unknown), given.get(_RAMPS[1], unknown))
    return _or_else(given.get("response_mw", unknown), ramp * _RESPONSE_MINUTES / 60)


def _merged(network: Network, tables: Sequence[RuleTable]) -> dict[str, Floats]:
    """By rule and generator: what the tables say, or NaN."""
    merged: dict[str, Floats] = {}
    for table in tables:
        for name, values in table.values.items():
            known = merged.setdefault(name, np.full(len(network.gen), np.nan))
            before = known[table.row - 1]
            for at in np.flatnonzero(~np.isnan(before + values) & ~np.isclose(before, values, 1e-12, 0))[:1]:
                row = table.row[at]
                subject = f"the {name} of {element_name(network, 'gen', row)}"
                raise disagreement(_source(tables, name, row), (table, at), subject, before[at], values[at])
            known[table.row - 1] = _or_else(before, values)
    return merged


def _source(tables: Sequence[RuleTable], name: str, row: int) -> tuple[RuleTable, int]:
    """The first table that gives the generator this rule, and its entry."""
    return next(
        (table, at)
        for table in tables
        for at in np.flatnonzero((table.row == row) & ~np.isnan(table.column(name))).tolist()
    )


def _initial_state(
    network: Network, tables: Sequence[RuleTable], first: Network, given: dict[str, Floats], rules: UnitRules
) -> dict[str, Floats]:
    """A state that a table gives replaces the default whole. An output alone has been held for ever."""
    unknown = np.full(len(network.gen), np.nan)
    status, mw = given.get("initial_status_h", unknown), given.get("initial_mw", unknown)
    least = np.fmin(network.gen[:, Gen.PMIN], first.gen[:, Gen.PMIN])
    most = np.fmax(network.gen[:, Gen.PMAX], first.gen[:, Gen.PMAX])
    is_within = (mw >= least - _ROUNDING_MW) & (mw <= most + _ROUNDING_MW)
    stood_still = (mw == 0) & (~is_within | (first.gen[:, Gen.GEN_STATUS] <= 0))
    status = _or_else(status, np.select([np.isnan(mw), stood_still], [np.nan, -np.inf], np.inf))

    def refuse(table: RuleTable, wrong: Bools, cause: str) -> None:
        def described(at: int) -> str:
            row = table.row[at] - 1
            limits = cause.format(least=least[row], most=most[row], off=-status[row])
            return f"{element_name(network, 'gen', row + 1)} has initial_mw {mw[row]:g}, {limits}"

        table.refuse(wrong[table.row - 1] & ~np.isnan(table.column("initial_mw")), described)

    for table in tables:
        refuse(table, (status < 0) & (mw != 0), "but has been off for {off:g} hours")
        refuse(table, (status > 0) & ~is_within, "outside its limits of {least:g} to {most:g} MW")
    is_given = ~np.isnan(status)
    return {
        "initial_status_h": np.where(is_given, status, rules.initial_status_h),
        "initial_mw": np.where(is_given, mw, rules.initial_mw),
    }


def _warn_of_equal_ramps(network: Network, from_case: Bools) -> None:
    ramps = network.gen[:, [Gen.RAMP_AGC, Gen.RAMP_10, Gen.RAMP_30]]
    used = from_case & (ramps[:, 2] > 0)
    if used.any() and (ramps == ramps[:, :1]).all():
        names = [element_name(network, "gen", row + 1) for row in np.flatnonzero(used)[:3]]
        warn(
            f"{network.name}: RAMP_AGC, RAMP_10 and RAMP_30 are all equal, so they may hold MW a minute. "
            f"RAMP_30 is read as MW in half an hour, 30 times slower, for {listed(names, int(used.sum()))}. "
            "Give ramp_mw_per_min with --units."
        )


def _warn_of_frozen_units(network: Network, table: RuleTable) -> None:
    gen = network.gen[table.row - 1]
    can_move = gen[:, Gen.PMAX] > gen[:, Gen.PMIN]
    for notable, effect in (
        (
            can_move & ((table.column(_RAMPS[0]) == 0) | (table.column(_RAMPS[1]) == 0)),
            "has a ramp of 0, so it cannot move. For no limit, write inf",
        ),
        (table.column("startup_mw") < gen[:, Gen.PMIN], "has a startup_mw below PMIN, so it cannot start"),
        (table.column("shutdown_mw") < gen[:, Gen.PMIN], "has a shutdown_mw below PMIN, so it cannot stop"),
    ):
        for at in np.flatnonzero(notable)[:1]:
            others = f" ({notable.sum()} units in all)" if notable.sum() > 1 else ""
            warn(f"{table.at(at)}: {element_name(network, 'gen', table.row[at])} {effect}{others}.")


def _or_else(values: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(values), others, values)
