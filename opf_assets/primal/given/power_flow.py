"""Newton's AC power flow, with each island's imbalance as one more unknown that its units share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, hstack
from scipy.sparse.linalg import splu

from opf_assets.arrays import Floats
from opf_assets.grid import Instance, LiveGrid, SetPoints
from opf_assets.grid.columns import Bus
from opf_assets.primal.given.controls import Controls
from opf_assets.primal.model.flows import Ends, Flows, power_jacobian
from opf_assets.primal.model.variables import Variables
from opf_assets.primal.results import Dispatch
from opf_assets.primal.search.starts import levelled_start
from opf_assets.watch import Watch


@dataclass(frozen=True)
class _Tuning:
    mismatch: float = 1e-8  # per unit, at convergence: a hundredth of what the check allows
    iterations: int = 30  # several times what a power flow that has a solution takes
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
    equations = np.append(np.arange(count), count + np.flatnonzero(~held))
    unknowns, imbalance = np.delete(equations, reference), np.zeros(len(reference))
    at_bus = coo_array((np.ones(len(units)), (units.bus, np.arange(len(units)))), (2 * count, len(units)))
    for _ in range(_TUNING.iterations):
        outputs = controls.outputs(imbalance)
        lacking = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * voltage[1] ** 2
        np.add.at(lacking, ends.bus, Flows(ends, *voltage).power)
        np.subtract.at(lacking, units.bus, outputs[0] + 1j * outputs[1])
        mismatch = np.append(lacking.real, lacking.imag)[equations]
        if not (np.isfinite(mismatch).all() and (voltage[1] > 0).all()):
            break
        if np.abs(mismatch).max(initial=0.0) < _TUNING.mismatch:
            return voltage, np.array([outputs[0], controls.reactive(outputs, lacking.imag)])
        if watch.expired():
            break
        blocks = [power_jacobian(grid, *voltage)[:, unknowns], -at_bus @ controls.way(imbalance)]
        try:
            step = splu(hstack(blocks, format="csr")[equations].tocsc()).solve(-mismatch)
        except RuntimeError:  # singular, as with an island that has demand and no unit
            break
        move = np.zeros((2, count))
        move.flat[unknowns] = step[: len(unknowns)]
        longest = np.abs(np.append(move[0, ends.bus] - move[0, ends.far_bus], move[1])).max()
        length = _TUNING.longest_move / max(longest, _TUNING.longest_move)
        voltage, imbalance = voltage + length * move, imbalance + length * step[len(unknowns) :]
    return None
