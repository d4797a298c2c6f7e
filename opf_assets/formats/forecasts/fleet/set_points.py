"""Whether a dispatch says all that a power flow needs, given which units run in its period."""

import numpy as np

from opf_assets.formats.messages import listed
from opf_assets.formats.subjects.elements import element_name
from opf_assets.grid import Conditions, Network
from opf_assets.grid.columns import Gen
from opf_assets.grid.conditions import SAME_VOLTAGE
from opf_assets.grid.network import UnitKind
from opf_assets.grid.units import units_in_service


def set_point_fault(network: Network, conditions: Conditions, off: tuple[int, ...]) -> str | None:
    """The end of a sentence that begins with the dispatch."""
    if (given := conditions.given) is None:
        return None
    edited, is_generator = conditions.changes.applied(network), network.unit_kinds == UnitKind.GENERATOR
    in_service = units_in_service(edited, ~network.isolated, ()) & ~np.isin(network.unit_file_rows, off)
    running, p_mw, vm_pu = in_service[is_generator], given.p_mw[is_generator], given.vm_pu[is_generator]
    if len(missing := np.flatnonzero(running & np.isnan(p_mw))):
        names = listed([element_name(network, "gen", row + 1) for row in missing[:3]], len(missing))
        return f"leaves out {names}. Every unit in service needs an output, even if it is 0"
    stopped = (p_mw == 0) & (edited.gen[:, Gen.PMIN] > 0)
    told = np.flatnonzero(running & ~stopped & ~np.isnan(vm_pu))
    bus = network.host_rows[network.bus_rows(network.unit_keys[told, 0])]
    last = np.zeros(len(network.bus), int)
    last[bus] = told
    for at in np.flatnonzero(np.abs(vm_pu[told] - vm_pu[last[bus]]) > SAME_VOLTAGE)[:1]:
        both = (
            f"{vm_pu[row]:g} for {element_name(network, 'gen', row + 1)}" for row in (told[at], last[bus[at]])
        )
        return f"gives bus {network.bus_numbers[bus[at]]} two voltages: {' and '.join(both)}"
    return None
