"""From tables of storage to the stores of a problem."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.formats.forecasts.values import magnitudes
from opf_assets.formats.limits import MAX_LABEL_LENGTH
from opf_assets.formats.messages import quoted
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.rules.forms import RuleForm
from opf_assets.formats.rules.rows import RuleTable, disagreement, read_rows
from opf_assets.formats.tables.table import Table
from opf_assets.grid import Network
from opf_assets.grid.columns import Bus, Storage
from opf_assets.grid.rules import Stores

_NUMBERS = [one.name for one in fields(Stores) if one.name != "names"]
_TOO_LARGE = 10  # times the case's whole demand


def read_storage(table: Table, form: RuleForm, options: ForecastOptions) -> RuleTable:
    """With the defaults filled in, under the names of the fields of `Stores`."""
    found, network = read_rows(table, form, options), form.places.network

    def given(name: str, default: float | np.ndarray) -> np.ndarray:
        return np.where(np.isnan(found.column(name)), default, found.column(name))

    power, energy = found.values["power_mw"], found.values["energy_mwh"]
    initial = given("initial_mwh", energy / 2)
    values = {
        "bus": form.places.numbers[found.row - 1].astype(np.float64),
        "discharge_mw": power,
        "charge_mw": given("charge_mw", power),
        "energy_mwh": energy,
        "initial_mwh": initial,
        "final_mwh": given("final_mwh", initial),
        "charge_efficiency": given("charge_efficiency", 1),
        "discharge_efficiency": given("discharge_efficiency", 1),
        "qmin_mvar": given("qmin_mvar", 0),
        "qmax_mvar": given("qmax_mvar", 0),
    }

    def refuse(wrong: Bools | list[bool], cause: str, advice: str = "") -> None:
        def described(at: int) -> str:
            name = f" {quoted(found.names[at])}" if found.names[at] else ""
            return f"the store{name} {cause.format(**{key: own[at] for key, own in values.items()})}"

        found.refuse(np.asarray(wrong), described, advice)

    first = {name: at for at, name in reversed(list(enumerate(found.names)))}
    refuse([bool(name) and first[name] != at for at, name in enumerate(found.names)], "is repeated")
    refuse([len(name) > MAX_LABEL_LENGTH for name in found.names], "has too long a name")
    refuse(network.isolated[network.bus_rows(values["bus"])], "is at bus {bus:.0f}, which is isolated")
    refuse(power == 0, "has power_mw 0")
    for name in ("initial_mwh", "final_mwh"):
        cause = f"is fuller than it holds: {name} is {{{name}:g}}, and energy_mwh is {{energy_mwh:g}}"
        refuse(values[name] > energy, cause)
    cause = "has qmin_mvar {qmin_mvar:g}, above qmax_mvar {qmax_mvar:g}"
    refuse(values["qmin_mvar"] > values["qmax_mvar"], cause)
    if (demand := np.abs(network.bus[:, Bus.PD]).sum()) and not options.trust_units:
        cause = "has {discharge_mw:g} MW, so far above the case's whole demand that it looks like kW"
        refuse(power > _TOO_LARGE * demand, cause, magnitudes.ADVICE)
    return replace(found, values=values)


def stores_of(network: Network, tables: Sequence[RuleTable]) -> Stores:
    """The case's, then the tables', which may name one twice. One with no name is called after its bus."""
    entries: list[tuple[RuleTable, int]] = []
    named: dict[str, tuple[RuleTable, int]] = {}
    for table in tables:
        for at, name in enumerate(table.names):
            if name in named:
                _require_same(named[name], (table, at), name)
                continue
            entries.append((table, at))
            if name:
                named[name] = (table, at)
    own, taken = _of_case(network), set(named)
    names = [_free_name(f"bus {bus:.0f}", taken) for bus in own["bus"]]
    for table, at in entries:
        names.append(table.names[at] or _free_name(f"bus {table.values['bus'][at]:.0f}", taken))
    numbers = {key: np.append(own[key], [table.values[key][at] for table, at in entries]) for key in _NUMBERS}
    return Stores(tuple(names), **numbers)


def _of_case(network: Network) -> dict[str, Floats]:
    """PowerModels' stores may end empty, and their reactive power is counted as drawn."""
    table = network.storage
    return {
        "bus": table[:, Storage.STORAGE_BUS],
        "discharge_mw": table[:, Storage.DISCHARGE_RATING],
        "charge_mw": table[:, Storage.CHARGE_RATING],
        "energy_mwh": table[:, Storage.ENERGY_RATING],
        "initial_mwh": table[:, Storage.ENERGY],
        "final_mwh": np.zeros(len(table)),
        "charge_efficiency": table[:, Storage.CHARGE_EFFICIENCY],
        "discharge_efficiency": table[:, Storage.DISCHARGE_EFFICIENCY],
        "qmin_mvar": 0.0 - table[:, Storage.QMAX],
        "qmax_mvar": 0.0 - table[:, Storage.QMIN],
    }


def _require_same(first: tuple[RuleTable, int], second: tuple[RuleTable, int], name: str) -> None:
    for key in _NUMBERS:
        one, other = (table.values[key][at] for table, at in (first, second))
        if one != other:
            subject = f"the {key.replace('discharge_mw', 'power_mw')} of the store {quoted(name)}"
            raise disagreement(first, second, subject, one, other)


def _free_name(wanted: str, taken: set[str]) -> str:
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted} ({count})"
    taken.add(name)
    return name
