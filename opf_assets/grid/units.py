"""Whatever injects controllable power: generators, dispatchable loads and the two ends of DC lines.

The *outputs* of n units are one vector of length 2n in per unit: active power, then reactive power.
"""

from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid.columns import DcLine, Gen
from opf_assets.grid.network import Network, UnitKind


@dataclass(frozen=True, eq=False)
class Coupling:
    """first_weight·output[first] + second_weight·output[second] ≤ limit, or = limit.

    `first` is always the active output of the unit that the row belongs to.
    """

    name: str
    equality: bool
    first: Ints
    second: Ints
    first_weight: Floats
    second_weight: Floats
    limit: Floats  # holds whether or not the unit runs
    easing: Floats | float = 0.0  # how far it was raised for that

    @property
    def running_limit(self) -> Floats:
        return self.limit - self.easing


@dataclass(frozen=True, eq=False)
class Units:
    rows: Ints  # into Network.unit_keys
    kind: Ints  # UnitKind
    bus: Ints
    lower: Floats  # on the outputs; may be infinite
    upper: Floats
    couplings: tuple[Coupling, ...]
    optional: Bools  # may be switched off instead, with no output and no cost

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def is_generator(self) -> Bools:
        return self.kind == UnitKind.GENERATOR

    def allowing_off(self, optional: Bools) -> "Units":
        """A capability curve that shuts out zero is moved to admit it, so that its row holds either way."""
        couplings = []
        for rule in self.couplings:
            easing = np.where(optional[rule.first], np.maximum(-rule.running_limit, 0.0), 0.0)
            couplings.append(replace(rule, limit=rule.running_limit + easing, easing=easing))
        return replace(self, couplings=tuple(couplings), optional=optional)


def units_in_service(network: Network, connected: Bools, generators_off: tuple[int, ...]) -> Bools:
    def at_connected_bus(numbers: Floats) -> Bools:
        return connected[network.bus_rows(numbers)]

    gen, dc = network.gen, network.dcline
    generators = (gen[:, Gen.GEN_STATUS] > 0) & at_connected_bus(gen[:, Gen.GEN_BUS])
    generators[np.array(generators_off, dtype=np.int64) - 1] = False
    lines = dc[:, DcLine.BR_STATUS] > 0
    lines &= at_connected_bus(dc[:, DcLine.F_BUS]) & at_connected_bus(dc[:, DcLine.T_BUS])
    return np.concatenate([generators, lines, lines])


def live_units(network: Network, rows: Ints, bus_position: Ints) -> Units:
    kind, table_rows, base = network.unit_kinds[rows], network.unit_file_rows[rows] - 1, network.base_mva
    gen = network.gen[table_rows[kind == UnitKind.GENERATOR]]
    dc = network.dcline[table_rows[kind == UnitKind.DC_FROM]]
    # As in MATPOWER, a DC line's limits bind the end that sends: the to end when they are negative.
    least, most = dc[:, DcLine.PMIN], dc[:, DcLine.PMAX]
    p_lower = [gen[:, Gen.PMIN], np.where(most >= 0, -most, -np.inf), np.where(least < 0, least, -np.inf)]
    p_upper = [gen[:, Gen.PMAX], np.where(least >= 0, -least, np.inf), np.where(most < 0, most, np.inf)]
    q_lower = [gen[:, Gen.QMIN], dc[:, DcLine.QMINF], dc[:, DcLine.QMINT]]
    q_upper = [gen[:, Gen.QMAX], dc[:, DcLine.QMAXF], dc[:, DcLine.QMAXT]]
    return Units(
        rows=rows,
        kind=kind,
        bus=bus_position[network.bus_rows(network.unit_keys[rows, 0])],
        lower=np.concatenate(p_lower + q_lower) / base,
        upper=np.concatenate(p_upper + q_upper) / base,
        couplings=(
            _dc_losses(dc, len(gen), base),
            _power_factor(gen, len(rows)),
            _capability("capability_upper", gen, Gen.QC1MAX, Gen.QC2MAX, 1.0, len(rows), base),
            _capability("capability_lower", gen, Gen.QC1MIN, Gen.QC2MIN, -1.0, len(rows), base),
        ),
        optional=np.zeros(len(rows), dtype=np.bool_),
    )


def _dc_losses(dc: Floats, first_unit: int, base: float) -> Coupling:
    """(1 − LOSS1)·p_from + p_to = −LOSS0, both as injections into the grid."""
    start = first_unit + np.arange(len(dc))
    kept = 1 - dc[:, DcLine.LOSS1]
    return Coupling(
        "dc_loss", True, start, start + len(dc), kept, np.ones(len(dc)), -dc[:, DcLine.LOSS0] / base
    )


def _power_factor(gen: Floats, unit_count: int) -> Coupling:
    """A dispatchable load (PMIN < 0 = PMAX) keeps q/p = Qlimit/PMIN, Qlimit being its one non-zero limit.

    With two non-zero limits, which MATPOWER refuses and PGLib has, the unit is an ordinary generator.
    """
    one_sided = (gen[:, Gen.QMIN] == 0) != (gen[:, Gen.QMAX] == 0)
    reactive_limit = np.where(gen[:, Gen.QMIN] == 0, gen[:, Gen.QMAX], gen[:, Gen.QMIN])
    load = np.flatnonzero((gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0) & one_sided)
    ratio = reactive_limit[load] / gen[load, Gen.PMIN]
    return Coupling(
        "power_factor", True, load, load + unit_count, -ratio, np.ones(len(load)), np.zeros(len(load))
    )


def _capability(
    name: str, gen: Floats, at_pc1: Gen, at_pc2: Gen, sign: float, unit_count: int, base: float
) -> Coupling:
    """q stays below (sign 1) or above (sign −1) the line through (PC1, at_pc1) and (PC2, at_pc2)."""
    unit = np.flatnonzero(gen[:, Gen.PC1] != gen[:, Gen.PC2])
    curve = gen[unit]
    slope = (curve[:, at_pc2] - curve[:, at_pc1]) / (curve[:, Gen.PC2] - curve[:, Gen.PC1])
    intercept = (curve[:, at_pc1] - slope * curve[:, Gen.PC1]) / base
    return Coupling(
        name, False, unit, unit + unit_count, -sign * slope, np.full(len(unit), sign), sign * intercept
    )
