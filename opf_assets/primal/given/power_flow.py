"""Newton's AC power flow, with each island's imbalance as one more unknown that its units share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance, LiveGrid, SetPoints
from opf_assets.grid.columns import Bus
from opf_assets.primal.given.controls import Controls
from opf_assets.primal.model.flows import Ends, Flows
from opf_assets.primal.model.variables import Variables
from opf_assets.primal.results import Dispatch
from opf_assets.primal.search.starts import levelled_start
from opf_assets.watch import Watch


@dataclass(frozen=True)
class _Tuning:
    mismatch: float = 1e-8  # per unit, at convergence: a hundredth of what the check allows
    factorisations: int = 30  # several times what a power flow that has a solution takes
    good_step: float = 0.1  # after one that leaves less of the mismatch, the same factors serve again
    longest_move: float = 0.5  # of a magnitude or a branch's angle: a longer step can change solutions


_TUNING = _Tuning()


def power_flow(
    instance: Instance, given: SetPoints, watch: Watch, start: Dispatch | None = None
) -> Dispatch | None:
    """The point at which every bus balances, if one is found. It heeds no limit, and every unit runs."""
    network, grid, controls = instance.network, instance.grid, Controls(instance, given)
    for guess in _guesses(instance, start):
        if (found := _newton(grid, controls, guess, watch)) is not None:
            voltage, power = np.zeros((2, len(network.bus))), np.zeros((2, len(network.unit_keys)))
            voltage[:, grid.buses.rows], power[:, grid.units.rows] = found
            angle, magnitude = voltage[:, network.host_rows]
            return Dispatch(magnitude, np.degrees(angle), *power * grid.base_mva)
    return None


def _guesses(instance: Instance, start: Dispatch | None) -> Iterator[Floats]:
    """Angles and magnitudes: those of the start, or else the case's own and then level ones."""
    grid, bus = instance.grid, instance.network.bus
    angle, magnitude = (start.va_deg, start.vm_pu) if start else bus[:, [Bus.VA, Bus.VM]].T
    yield np.array([np.radians(angle), magnitude])[:, grid.buses.rows]
    if start is None:
        variables = Variables(grid)
        yield levelled_start(grid, variables)[np.array([variables.angle, variables.magnitude])]


@np.errstate(all="ignore")  # a point that overflows has diverged
def _newton(grid: LiveGrid, controls: Controls, guess: Floats, watch: Watch) -> tuple[Floats, Floats] | None:
    """The angles and magnitudes, and the active and reactive outputs."""
    buses, units, ends, count = grid.buses, grid.units, Ends.of(grid.branches), len(grid.buses)
    fixed, held = np.flatnonzero(~np.isnan(buses.fixed_angle)), ~np.isnan(controls.voltage)
    reference = fixed[np.unique(buses.island[fixed], return_index=True)[1]]
    angle = guess[0] + (buses.fixed_angle - guess[0])[reference][buses.island]
    voltage = np.array([angle, np.where(held, controls.voltage, guess[1])])
    jacobian, imbalance = _Jacobian(grid, ends, controls, reference), np.zeros(len(reference))
    factorised, last_mismatch = 0, 0.0
    while True:
        outputs, flows = controls.outputs(imbalance), Flows(ends, *voltage)
        lacking = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * voltage[1] ** 2
        np.add.at(lacking, ends.bus, flows.power)
        np.subtract.at(lacking, units.bus, outputs[0] + 1j * outputs[1])
        mismatch = np.append(lacking.real, lacking.imag)[jacobian.equations]
        worst = np.abs(mismatch).max(initial=0.0)
        if not (np.isfinite(worst) and (voltage[1] > 0).all()):
            return None
        if worst < _TUNING.mismatch:
            return voltage, np.array([outputs[0], controls.reactive(outputs, lacking.imag)])
        if worst > _TUNING.good_step * last_mismatch:
            if factorised == _TUNING.factorisations or watch.expired():
                return None
            try:
                factors, factorised = jacobian.factors(flows, voltage[1], imbalance), factorised + 1
            except RuntimeError:  # singular, as with an island that has demand and no unit
                return None
        move, last_mismatch = np.zeros((2, count)), worst
        move.flat[jacobian.equations] = factors.solve(-mismatch)
        added, move[0, reference] = move[0, reference], 0.0
        longest = np.abs(np.append(move[0, ends.bus] - move[0, ends.far_bus], move[1])).max()
        length = _TUNING.longest_move / max(longest, _TUNING.longest_move)
        voltage, imbalance = voltage + length * move, imbalance + length * added


class _Jacobian:
    """Of the balances that must hold. An island's imbalance takes the column of its reference angle."""

    def __init__(self, grid: LiveGrid, ends: Ends, controls: Controls, reference: Ints) -> None:
        count, self._controls, self._shunt = len(grid.buses), controls, grid.buses.gs - 1j * grid.buses.bs
        self.equations = np.append(np.arange(count), count + np.flatnonzero(np.isnan(controls.voltage)))
        row_of = np.full(2 * count, -1)
        row_of[self.equations] = np.arange(len(self.equations))
        column_of, own = row_of.copy(), np.arange(count)
        column_of[reference] = -1
        buses = np.append(np.tile(ends.bus, 4), own)
        by = np.concatenate([ends.bus, ends.far_bus, count + ends.bus, count + ends.far_bus, count + own])
        rows = row_of[np.concatenate([buses, count + buses, grid.units.bus[controls.sharers]])]
        columns = np.concatenate([column_of[by], column_of[by], reference[controls.shared_islands]])
        self._kept = (rows >= 0) & (columns >= 0)
        self._places = rows[self._kept].astype(np.int32), columns[self._kept].astype(np.int32)

    def factors(self, flows: Flows, magnitude: Floats, imbalance: Floats) -> SuperLU:
        power = np.append(flows.gradient, 2 * magnitude * self._shunt)
        values = np.concatenate([power.real, power.imag, -self._controls.parts(imbalance)])[self._kept]
        matrix = csc_array((values, self._places), (len(self.equations),) * 2)
        # The pattern is nearly symmetric, and too sparse for SuperLU's panels to pay.
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, panel_size=1)
