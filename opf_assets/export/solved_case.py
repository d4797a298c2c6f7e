"""An instance and its dispatch as one case."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Instance, Network
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen
from opf_assets.grid.network import UnitKind
from opf_assets.primal.results import Dispatch


def solved_case(instance: Instance, dispatch: Dispatch | None) -> Network:
    """The case with the instance's conditions, and the dispatch and its commitment where there is one."""
    if dispatch is not None:
        instance = instance.committed(dispatch.units_off)
    network, outage = instance.edited, instance.outage
    bus, gen, branch = network.bus.copy(), network.gen.copy(), network.branch.copy()
    bus[:, Bus.PD], bus[:, Bus.QD] = instance.loads.pd_mw, instance.loads.qd_mvar
    branch[np.array(outage.branches, dtype=np.int64) - 1, Branch.BR_STATUS] = 0
    gen[np.array(outage.generators, dtype=np.int64) - 1, Gen.GEN_STATUS] = 0
    case = replace(network, bus=bus, gen=gen, branch=branch)
    return case if dispatch is None else _dispatched(case, instance, dispatch)


def _dispatched(case: Network, instance: Instance, dispatch: Dispatch) -> Network:
    """Buses that are not energised keep the case's voltages, and units that are off their set points."""
    bus, gen, dcline = case.bus.copy(), case.gen.copy(), case.dcline.copy()
    live, running = np.isin(case.host_rows, instance.grid.buses.rows), instance.grid.units.rows
    bus[live, Bus.VM], bus[live, Bus.VA] = dispatch.vm_pu[live], dispatch.va_deg[live]
    voltage = np.concatenate([gen[:, Gen.VG], dcline[:, DcLine.VF], dcline[:, DcLine.VT]])
    voltage[running] = dispatch.vm_pu[case.bus_rows(case.unit_keys[running, 0])]
    units = np.column_stack([dispatch.p_mw, dispatch.q_mvar, voltage])
    generators, from_ends, to_ends = (
        units[case.unit_kinds == kind] for kind in (UnitKind.GENERATOR, UnitKind.DC_FROM, UnitKind.DC_TO)
    )
    gen[:, [Gen.PG, Gen.QG, Gen.VG]] = generators
    dcline[:, [DcLine.PF, DcLine.QF, DcLine.VF]] = from_ends * [-1, 1, 1]  # PF is what the line withdraws
    dcline[:, [DcLine.PT, DcLine.QT, DcLine.VT]] = to_ends
    return replace(case, bus=bus, gen=gen, dcline=dcline)
