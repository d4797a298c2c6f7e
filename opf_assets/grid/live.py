"""The energised part of an instance, in per unit and radians: what every solver and check reads.

Each element keeps `rows`, its zero-based place in the network's table. Buses are referred to by their
position among the live buses.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opf_assets.arrays import Bools, Complexes, Floats, Ints
from opf_assets.grid.columns import Branch, Bus, BusType
from opf_assets.grid.conditions import Conditions
from opf_assets.grid.costs import Costs, unit_costs
from opf_assets.grid.network import Network
from opf_assets.grid.terms import OutputRows
from opf_assets.grid.units import Units, live_units, units_in_service
from opf_assets.grid.validation import require_costs, require_no_storage


@dataclass(frozen=True, eq=False)
class Buses:
    rows: Ints
    pd: Floats
    qd: Floats
    gs: Floats  # shunt: draws gs·|V|² of active power and supplies bs·|V|² of reactive power
    bs: Floats
    vmin: Floats  # zero where decommitment may leave the island dark
    lit_vmin: Floats  # the limit while it is live
    vmax: Floats
    island: Ints
    fixed_angle: Floats  # NaN where the angle is free; every island has at least one fixed angle
    may_go_dark: Bools  # its island has no demand, and no unit that must run

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Branches:
    rows: Ints
    from_bus: Ints
    to_bus: Ints
    r: Floats
    x: Floats
    shunt: Complexes  # (2, branches): admittance to ground at the from end, behind the tap, and the to end
    tap: Floats
    shift: Floats
    rating: Floats  # on |S| at both ends; infinite where unrated
    angle_min: Floats  # on θ_from − θ_to; infinite where absent
    angle_max: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def admittances(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """(Yff, Yft, Ytf, Ytt), with I_from = Yff·V_from + Yft·V_to and I_to = Ytf·V_from + Ytt·V_to."""
        series = 1 / (self.r + 1j * self.x)
        ratio = self.tap * np.exp(1j * self.shift)
        own = series + self.shunt
        return own[0] / self.tap**2, -series / ratio.conj(), -series / ratio, own[1]


@dataclass(frozen=True, eq=False)
class LiveGrid:
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    costs: Costs
    output_rows: OutputRows  # those of the conditions' `Terms`

    def gaining_by_off(self, lower: Floats, upper: Floats) -> Bools:
        """The optional units for which being off is not the same as running at zero.

        These limits on outputs or a capability curve may shut zero out, running may cost something, or the
        unit may keep alive an island that could go dark.
        """
        cannot = np.asarray(((lower > 0) | (upper < 0)).reshape(2, -1).any(axis=0))
        for rule in self.units.couplings:
            cannot[rule.first[rule.running_limit < 0]] = True
        pays = self.costs.by_output(np.zeros(len(lower))).reshape(2, -1).sum(axis=0) > 0
        return self.units.optional & (cannot | pays | self.buses.may_go_dark[self.units.bus])


def energise(network: Network, conditions: Conditions, decommit: bool) -> LiveGrid:
    """Leave out what is off, what stands at an isolated bus, and islands with neither demand nor a unit.

    A merged bus hands all that it has to its host. `network` already has the changes of `conditions`.
    """
    require_costs(network)
    require_no_storage(network)
    pd_mw, qd_mvar = network.at_hosts(conditions.loads.pd_mw), network.at_hosts(conditions.loads.qd_mvar)
    connected, host, outage = ~network.isolated, network.host_rows, conditions.outage
    from_row = host[network.bus_rows(network.branch[:, Branch.F_BUS])]
    to_row = host[network.bus_rows(network.branch[:, Branch.T_BUS])]
    closed = (network.branch[:, Branch.BR_STATUS] != 0) & connected[from_row] & connected[to_row]
    closed[np.array(outage.branches, dtype=np.int64) - 1] = False
    running = units_in_service(network, connected, outage.generators)

    links = coo_array((np.ones(closed.sum()), (from_row[closed], to_row[closed])), (len(connected),) * 2)
    island = connected_components(links, directed=False)[1]
    in_use = (pd_mw != 0) | (qd_mvar != 0)
    in_use[host[network.bus_rows(network.unit_keys[running, 0])]] = True
    live = connected & np.isin(island, island[in_use])
    position = (np.cumsum(live) - 1)[host]

    branch_rows = np.flatnonzero(closed & live[from_row])
    units = live_units(network, np.flatnonzero(running), position)
    buses = _buses(network, live, island, pd_mw, qd_mvar)
    if decommit:
        units = units.allowing_off(
            units.is_generator & ~np.isin(units.rows + 1, conditions.changes.committed)
        )
        buses = allowing_dark(buses, units, (buses.pd != 0) | (buses.qd != 0))
    return LiveGrid(
        network.base_mva,
        buses,
        _branches(network, branch_rows, position[from_row[branch_rows]], position[to_row[branch_rows]]),
        units,
        unit_costs(network, units, conditions.terms.prices_on(network, units)),
        conditions.terms.rows_on(network, units),
    )


def allowing_dark(buses: Buses, units: Units, loaded: Bools) -> Buses:
    """An island with no `loaded` bus and no unit that must run may be switched off, which is |V| = 0."""
    lit = np.isin(buses.island, np.append(buses.island[loaded], buses.island[units.bus[~units.optional]]))
    return replace(buses, vmin=np.where(lit, buses.vmin, 0.0), may_go_dark=~lit)


def _buses(network: Network, live: Bools, island: Ints, pd_mw: Floats, qd_mvar: Floats) -> Buses:
    table, base = network.hosting_bus[live], network.base_mva
    _, first_of_island, island = np.unique(island[live], return_index=True, return_inverse=True)
    reference = table[:, Bus.BUS_TYPE] == BusType.REF
    fixed_angle = np.where(reference, np.radians(table[:, Bus.VA]), np.nan)
    fixed_angle[np.delete(first_of_island, island[reference])] = 0.0
    vmin = np.maximum(table[:, Bus.VMIN], 0.0)
    return Buses(
        rows=np.flatnonzero(live),
        pd=pd_mw[live] / base,
        qd=qd_mvar[live] / base,
        gs=table[:, Bus.GS] / base,
        bs=table[:, Bus.BS] / base,
        vmin=vmin,
        lit_vmin=vmin,
        vmax=table[:, Bus.VMAX],
        island=island,
        fixed_angle=fixed_angle,
        may_go_dark=np.zeros(len(table), np.bool_),
    )


def _branches(network: Network, rows: Ints, from_bus: Ints, to_bus: Ints) -> Branches:
    def column(name: Branch) -> Floats:
        return network.branch[rows, name]

    rating, tap = column(Branch.RATE_A), column(Branch.TAP)
    low, high = column(Branch.ANGMIN), column(Branch.ANGMAX)
    extra = network.branch_shunt[rows].T if len(network.branch_shunt) else np.zeros((4, len(rows)))
    unlimited = (low == 0) & (high == 0)
    return Branches(
        rows=rows,
        from_bus=from_bus,
        to_bus=to_bus,
        r=column(Branch.BR_R),
        x=column(Branch.BR_X),
        shunt=extra[::2] + 1j * (extra[1::2] + column(Branch.BR_B) / 2),
        tap=np.where(tap == 0, 1.0, tap),
        shift=np.radians(column(Branch.SHIFT)),
        # MATPOWER reads a rating of 0, or of 1e10 and more, as no limit.
        rating=np.where((rating == 0) | (rating >= 1e10), np.inf, rating / network.base_mva),
        angle_min=np.where(unlimited | (low <= -360), -np.inf, np.radians(low)),
        angle_max=np.where(unlimited | (high >= 360), np.inf, np.radians(high)),
    )
