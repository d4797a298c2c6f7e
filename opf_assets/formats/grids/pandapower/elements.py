"""From a pandapower network to MATPOWER's tables: what is refused, the buses, and what they draw."""

from collections.abc import Callable
from math import acos, tan
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.grids.draft import Draft
from opf_assets.formats.grids.pandapower.branches import add_branches
from opf_assets.formats.grids.pandapower.buses import add_buses, bus_of, place_buses
from opf_assets.formats.grids.pandapower.costs import add_costs
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.formats.grids.pandapower.islands import settle_islands
from opf_assets.formats.grids.pandapower.solution import apply_results
from opf_assets.formats.grids.pandapower.units import add_units, is_unit
from opf_assets.formats.grids.reading import Reading
from opf_assets.grid.columns import Bus

_UNSUPPORTED = {
    table: what
    for tables, what in {
        "bus_dc line_dc source_dc load_dc": "DC grids",
        "vsc vsc_stacked vsc_bipolar b2b_vsc bi_vsc": "converters",
        "svc ssc": "static compensators",
        "tcsc": "controlled series capacitors",
        "xward": "extended wards",
        "asymmetric_load asymmetric_sgen": "unbalanced elements",
    }.items()
    for table in tables.split()
}
_USED = "bus load sgen motor storage gen ext_grid switch shunt ward line trafo trafo3w impedance dcline"
_NO_EFFECT = "poly_cost pwl_cost measurement group bus_geodata line_geodata characteristic"
# The options that would give the elements another model, with the values that are assumed here.
_ASSUMED_OPTIONS = {
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "consider_line_temperature": False,
    "tdpf": False,
}


def read_pandapower(path: Path, name: str, as_solved: bool) -> Reading:
    """`as_solved` gives the units the outputs and voltages of the file's results, and reads no costs."""
    net = Net(path)
    draft = Draft(path, net.number("sn_mva"), max((bus.index for bus in net.rows("bus")), default=0))
    _check_support(net, draft)
    add_buses(net, draft)
    place_buses(net, draft)
    for table, drawn in _DRAWN.items():
        for element in net.rows(table):
            with draft.at(element.label):
                if element.in_service and not is_unit(element):
                    bus = bus_of(draft, element)
                    draft.add_demand(bus, *drawn(element, draft.bus(bus)[Bus.BASE_KV]))
                    _note_voltage_dependence(draft, element)
    add_units(net, draft)
    add_branches(net, draft)
    settle_islands(net, draft)
    if as_solved:
        apply_results(net, draft)
    else:
        add_costs(net, draft)
    return draft.finish(name)


def _check_support(net: Net, draft: Draft) -> None:
    for option, assumed in _ASSUMED_OPTIONS.items():
        if net.options().get(option, assumed) != assumed:
            raise InputError(f"{net.path}: in user_pf_options, only {option}={assumed!r} is supported")
    for table in net.tables:
        if table.lstrip("_").startswith(("res_", "empty_res")) or table in f"{_USED} {_NO_EFFECT}".split():
            continue
        if table not in _UNSUPPORTED and not net.has_column(table, "in_service"):
            continue  # it describes elements, and is not one
        for element in net.rows(table):
            with draft.at(element.label):
                if element.in_service and table in _UNSUPPORTED:
                    raise draft.error(f"{_UNSUPPORTED[table]} are not supported: take it out of service")
                if element.in_service:
                    draft.note("controllers and tables of other tools are not used: present settings hold")


def _power(element: Element, p: str = "p_mw", q: str = "q_mvar") -> complex:
    return complex(element.number(p), element.number(q, 0)) * element.number("scaling", 1)


def _shares(load: Element, kind: str) -> list[float]:
    """Of its MW and of its MVAr, that are at constant impedance (z) or current (i)."""
    both = load.number(f"const_{kind}_percent", 0)
    return [load.number(f"const_{kind}_{side}_percent", both) / 100 for side in "pq"]


def _note_voltage_dependence(draft: Draft, load: Element) -> None:
    if any(_shares(load, "z")):
        draft.note("the const_z share of a load follows the voltage, where runopp takes it as constant power")
    if any(_shares(load, "i")):
        draft.note("the const_i share of a load is taken as constant power, as in runopp")


def _load(load: Element, kv: float) -> tuple[complex, complex]:
    power, (of_p, of_q) = _power(load), _shares(load, "z")
    at_one_pu = complex(power.real * of_p, power.imag * of_q)
    return power - at_one_pu, at_one_pu


def _motor(motor: Element, kv: float) -> tuple[complex, complex]:
    shaft = motor.number("pn_mech_mw") * motor.number("loading_percent", 100) * motor.number("scaling", 1)
    return shaft / motor.number("efficiency_percent", 100) * complex(1, tan(acos(motor.number("cos_phi")))), 0


def _shunt(shunt: Element, kv: float) -> tuple[complex, complex]:
    if shunt.flag("step_dependency_table"):
        raise shunt.error(
            "step_dependency_table is not supported: put the present step's values in the shunt"
        )
    return 0, _power(shunt) * shunt.number("step", 1) * (kv / shunt.number("vn_kv", kv)) ** 2


# What each kind draws at any voltage, and what more at 1 p.u., given the kV of its bus.
_DRAWN: dict[str, Callable[[Element, float], tuple[complex, complex]]] = {
    "load": _load,
    "motor": _motor,
    "shunt": _shunt,
    "storage": lambda storage, _: (_power(storage), 0),
    "ward": lambda ward, _: (_power(ward, "ps_mw", "qs_mvar"), _power(ward, "pz_mw", "qz_mvar")),
}
