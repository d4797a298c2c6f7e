"""Relief: when it is plainly needed, and the change of demand that a point of the polar model stands for."""

from dataclasses import replace

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.grid import Instance, LiveGrid
from opf_assets.primal.model.flows import Ends, Flows
from opf_assets.primal.model.variables import Variables
from opf_assets.primal.results import Dispatch, PrimalPoint, Relief

NEGLIGIBLE = 2e-7  # per unit: what a barrier leaves of a zero, well within the check's tolerance
_LARGE = 2e-3  # of the demand


def out_of_balance(grid: LiveGrid, losses: Floats | float = 0.0) -> bool:
    """Whether the demand of some island is outside the range of its units. Losses may yet make up for it.

    `losses` are those expected in each island, in per unit. So much of a surplus does not count.
    """
    buses, units = grid.buses, grid.units
    demand = np.bincount(buses.island, buses.pd)
    least, most = (
        np.bincount(buses.island[units.bus], limit[: len(units)], len(demand))
        for limit in (units.lower, units.upper)
    )
    return bool(((demand + losses < least) | (most < demand)).any())


def losses_at(grid: LiveGrid, dispatch: Dispatch) -> Floats:
    """What the branches of each island lose at these voltages, in per unit."""
    buses, ends = grid.buses, Ends.of(grid.branches)
    flows = Flows(ends, np.radians(dispatch.va_deg[buses.rows]), dispatch.vm_pu[buses.rows])
    islands = buses.island.max(initial=-1) + 1
    return np.bincount(buses.island[ends.bus], flows.power.real, islands).astype(np.float64)


def without_units(grid: LiveGrid) -> Bools:
    """By live bus: its island has no unit, so that taking all its demand away switches it off."""
    return ~np.isin(grid.buses.island, grid.buses.island[grid.units.bus])


def is_large(point: PrimalPoint | None, instance: Instance) -> bool:
    """Whether it is a relief so large that settling early, some 2e-4 of the demand too high, does no harm."""
    return isinstance(point, Relief) and point.mva > _LARGE * float(np.abs(instance.loads.pd_mw).sum())


def persists(earlier: Relief, later: Relief) -> bool:
    """Whether most of the later relief is at buses, and of the kind and sign, that the earlier one had."""
    before, now = (np.array([relief.change_mw, relief.change_mvar]) for relief in (earlier, later))
    return bool(np.abs(now[before * now > 0]).sum() > later.mva / 2)


def relief_at(instance: Instance, variables: Variables, x: Floats) -> Relief:
    """Not yet checked. An island without units is switched off where that takes no more relief."""
    grid, loads, dispatch = instance.grid, instance.loads, variables.dispatch(instance, x)
    rows, island = grid.buses.rows, grid.buses.island
    added, removed = x[variables.relief].reshape(2, 2, -1)
    net = np.where(np.abs(added - removed) > NEGLIGIBLE, added - removed, 0.0)
    saving = np.abs(net) + NEGLIGIBLE - np.abs([grid.buses.pd, grid.buses.qd])
    dark = rows[without_units(grid) & (np.bincount(island, saving.sum(axis=0)) >= 0)[island]]
    dark = np.flatnonzero(np.isin(instance.network.host_rows, dark))
    change, voltage = np.zeros((2, len(loads.pd_mw))), np.array([dispatch.vm_pu, dispatch.va_deg])
    change[:, rows] = net * grid.base_mva
    change[:, dark] = 0.0 - np.array([loads.pd_mw[dark], loads.qd_mvar[dark]])  # with no negative zeros
    voltage[:, dark] = 0.0
    return Relief(replace(dispatch, vm_pu=voltage[0], va_deg=voltage[1]), *change)


def needs(relief: Relief) -> str:
    """The status of a result that has this relief in place of a dispatch."""
    return f"no dispatch found without {relief.mva:,.6g} MVA of relief"
