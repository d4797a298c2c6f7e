"""What the units do in a power flow: which hold a voltage, and how they share what is left to give."""

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.errors import InputError
from opf_assets.grid import Instance, SetPoints
from opf_assets.grid.columns import Bus, BusType, DcLine, Gen
from opf_assets.grid.conditions import SET_VOLTAGES
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE


class Controls:
    """In per unit, and by live unit or live bus. Every unit of the instance runs."""

    def __init__(self, instance: Instance, given: SetPoints) -> None:
        self._grid = grid = instance.grid
        network, units, count = instance.network, grid.units, len(grid.units)
        self._generator = units.is_generator
        self._island = grid.buses.island[units.bus]
        self._rules = {rule.name: rule for rule in units.couplings}
        self._plenty = float(np.abs(grid.buses.pd).sum()) + 1.0  # stands for the room of an unlimited unit
        own = _own_set_points(instance)
        p, q = np.array([given.p_mw, given.q_mvar])[:, units.rows] / grid.base_mva
        if len(missing := units.rows[self._generator & np.isnan(p)]):
            raise InputError(
                f"{network.name}: the dispatch leaves out generator {missing[0] + 1}, which runs"
            )
        self._p = np.where(np.isnan(p), np.clip(own[0], units.lower[:count], units.upper[:count]), p)
        line = self._rules["dc_loss"]
        self._p[line.second] = line.limit - line.first_weight * self._p[line.first]
        self._q = np.where(np.isnan(q), np.clip(own[1], units.lower[count:], units.upper[count:]), q)
        self._holding, self.voltage = self._voltages(instance, given.vm_pu[units.rows], ~np.isnan(q), own[2])
        # Each unit has a part of its own island's imbalance. A DC line's end follows its far end, too.
        self.sharers = np.concatenate([np.arange(count), line.second, line.first])
        self.shared_islands = self._island[np.concatenate([np.arange(count), line.first, line.second])]
        self._up = self._sharing(units.upper[:count] - self._p)
        self._down = self._sharing(self._p - units.lower[:count])

    def parts(self, imbalance: Floats) -> Floats:
        """Of each of `sharers`, in the imbalance of its one of `shared_islands`. They depend on its sign."""
        return np.where(imbalance[self.shared_islands] >= 0, self._up, self._down)

    def outputs(self, imbalance: Floats) -> Floats:
        """(2, units), before those that hold a voltage give what it takes."""
        shares = self.parts(imbalance) * imbalance[self.shared_islands]
        outputs = np.array([self._p + np.bincount(self.sharers, shares, len(self._p)), self._q])
        load = self._rules["power_factor"]
        outputs[1, load.first] = -load.first_weight * outputs[0, load.first]
        return outputs

    def reactive(self, outputs: Floats, lacking: Floats) -> Floats:
        """With what each bus lacks shared by the room of its units, so none breaks a limit until all must."""
        bus, (p, q) = self._grid.units.bus, outputs
        lower, upper = self._reactive_limits(p)
        within = np.where(self._holding, np.clip(q, lower, upper), q)
        lacking = (lacking + np.bincount(bus, q - within, len(lacking)))[bus]
        room = self._usable(np.where(lacking > 0, upper - within, within - lower))
        return within + lacking * _parts(bus, room * self._holding, self._holding)

    def _voltages(
        self, instance: Instance, given: Floats, q_given: Bools, own: Floats
    ) -> tuple[Bools, Floats]:
        """The units that hold a voltage, and by bus the voltage held, or NaN."""
        network, units = instance.network, self._grid.units
        able = (units.upper > units.lower)[len(units) :]
        able[self._rules["power_factor"].first] = False
        regulated = (
            network.bus[network.bus_rows(network.unit_keys[units.rows, 0]), Bus.BUS_TYPE] != BusType.PQ
        )
        told = ~np.isnan(given)
        wanted = able & (told | (~q_given & (regulated | ~self._generator)))
        holding = _parts(self._island, wanted, able, np.ones_like(able)) > 0  # each island needs one
        own = np.where((SET_VOLTAGES[0] <= own) & (own <= SET_VOLTAGES[1]), own, 1.0)
        voltage = np.full(len(self._grid.buses), np.nan)
        # Each overrides those before it. Within one, the last unit at a bus decides, as in MATPOWER.
        for which, values in ((holding, own), (holding & self._generator, own), (told, given)):
            voltage[units.bus[which]] = values[which]
        held = np.isin(np.arange(len(voltage)), units.bus[holding])
        return holding | (able & held[units.bus]), np.where(held, voltage, np.nan)

    def _sharing(self, room: Floats) -> Floats:
        """Generators share by their room. Loads and DC lines move only in an island that has nothing else."""
        units, line = self._grid.units, self._rules["dc_loss"]
        producing = self._generator & (units.upper[: len(units)] > 0)
        parts = _parts(
            self._island, self._usable(room) * producing, producing, ~self._generator, self._generator
        )
        far_ends = -line.first_weight * parts[line.first], -parts[line.second] / line.first_weight
        return np.concatenate([parts, *far_ends])

    def _reactive_limits(self, p: Floats) -> tuple[Floats, Floats]:
        units = self._grid.units
        lower, upper = units.lower[len(units) :].copy(), units.upper[len(units) :].copy()
        above, below = self._rules["capability_upper"], self._rules["capability_lower"]
        np.minimum.at(upper, above.first, above.limit - above.first_weight * p[above.first])
        np.maximum.at(lower, below.first, below.first_weight * p[below.first] - below.limit)
        return lower, upper

    def _usable(self, room: Floats) -> Floats:
        return np.where(np.isinf(room), self._plenty, np.where(room > FEASIBILITY_TOLERANCE, room, 0.0))


def _own_set_points(instance: Instance) -> Floats:
    """(3, live units): the case's active power, reactive power and voltage."""
    gen, line, base = instance.network.gen, instance.network.dcline, instance.network.base_mva
    table = np.vstack(
        [
            gen[:, [Gen.PG, Gen.QG, Gen.VG]],
            line[:, [DcLine.PF, DcLine.QF, DcLine.VF]] * [-1, 1, 1],
            line[:, [DcLine.PT, DcLine.QT, DcLine.VT]],
        ]
    )
    return np.nan_to_num(table[instance.grid.units.rows] / [base, base, 1], posinf=0.0, neginf=0.0).T


def _parts(group: Ints, *choices: Floats | Bools) -> Floats:
    """Each member's part of its group, by the first of these weights that is not zero throughout it."""
    parts = np.zeros(len(group))
    for weight in reversed(choices):
        total = np.bincount(group, weight)[group]
        np.divide(weight, total, out=parts, where=total > 0)
    return parts
