"""The power flows of many outages, as the columns of one iteration on one factorisation.

They start from a *centre*: a state x₀ and a stiffness for each quantity. With H = Σ stiffness·∇q·∇qᵀ and J
the Jacobian of the balances, both at x₀ and without what is lost, the state after an outage solves

    balances(x) = 0        H·(x − x₀) + Jᵀ·y = Σ force·∇q

for some y. So it is the power flow that moves stiff quantities least, and forces push chosen ones aside.
Witnesses are stored in these terms, so this definition never changes.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import block_array, coo_array, csc_array, csr_array, diags_array

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.grid import Outage
from opf_assets.primal.model.flows import Flows, power_jacobian
from opf_assets.primal.outages.inverse import Changed, Inverse, staged_order
from opf_assets.primal.outages.islands import Loss, Topology
from opf_assets.primal.outages.quantities import Quantities, phasors
from opf_assets.primal.outages.witnesses import Centre

_GIVE = 1e-10  # of each balance, so that no pivot is zero. It slows the iteration, and does not move its end
_ISLAND_GIVE = 1e-7  # for an island in which nothing can move
_BATCH_ENTRIES = 400_000  # rows times columns: about what a processor's cache holds
_RUNAWAY = 1e3  # per unit of mismatch
_RANK = 8  # of one element: a branch's two angles and magnitudes, and the four balances at its ends


class Linearised:
    """The matrix of the equations at a centre, with no outage. Its rows are the state, then the balances."""

    def __init__(self, quantities: Quantities, centre: Centre) -> None:
        self.quantities, self.centre = quantities, centre
        grid, ends = quantities.grid, quantities.ends
        count, units = len(grid.buses), grid.units
        angle, magnitude = centre.state[quantities.angles], centre.state[quantities.magnitudes]
        self._stiffness = np.where(np.isinf(centre.stiffness), 0.0, centre.stiffness).astype(np.float64)
        self._free, self._moves = _moves(quantities, np.isinf(centre.stiffness))
        self._by_end = Flows(ends, angle, magnitude).gradient
        gradients = quantities.gradients(centre.state) @ self._moves
        fed = np.append(units.bus, count + units.bus)
        self.feeding = csr_array((np.ones(len(fed)), (fed, np.arange(len(fed)))), (2 * count, len(fed)))
        jacobian = block_array([[power_jacobian(grid, angle, magnitude), -self.feeding]]) @ self._moves
        hessian = gradients.T @ diags_array(self._stiffness) @ gradients + diags_array(1.0 - self._free)
        matrix = block_array(
            [[hessian, jacobian.T], [jacobian, diags_array(np.full(2 * count, -_GIVE))]], format="csr"
        )

        stages = self._stages()
        order = np.concatenate(stages)
        self.row = np.argsort(order)  # where each of the matrix's rows stands in the factors
        self.inverse = Inverse(matrix[order][:, order], [len(stage) for stage in stages])
        self.gradients, self.moving = (self._reordered(part) for part in (gradients, self._moves))
        own = np.arange(count)
        admittances = np.concatenate(
            [ends.own.conj(), ends.mutual.conj(), grid.buses.gs + 1j * grid.buses.bs]
        )
        places = np.concatenate([ends.bus, ends.bus, own]), np.concatenate([ends.bus, ends.far_bus, own])
        self.admittance = csr_array((admittances, places), (count, count))

    def _stages(self) -> list[Ints]:
        """Outputs, then bus by bus. A reference bus has no angle to pivot on, so it comes last."""
        grid, size = self.quantities.grid, self.quantities.state_size
        count, line = len(grid.buses), grid.units.couplings[0]
        first = np.append(grid.branches.from_bus, grid.units.bus[line.first])
        second = np.append(grid.branches.to_bus, grid.units.bus[line.second])
        buses = staged_order(count, first, second, np.flatnonzero(~np.isnan(grid.buses.fixed_angle)))
        stages = [(stage[:, None] + [0, count, size, size + count]).ravel() for stage in buses]
        return [np.append(np.arange(2 * count, size), stages[0]), *stages[1:]]

    def _reordered(self, by_state: csr_array) -> csr_array:
        shape = (by_state.shape[0], self.inverse.size)
        return csr_array((by_state.data, self.row[by_state.indices], by_state.indptr), shape)

    def without(self, losses: Sequence[Loss]) -> Changed:
        """The inverse after each of these."""
        most = max(max(len(loss.branches) + len(loss.units) for loss in losses), 1)
        places = np.zeros((len(losses), most, _RANK), np.int64)
        blocks = np.zeros((len(losses), most, _RANK, _RANK))
        column, slot, branches = _listed([loss.branches for loss in losses])
        places[column, slot], blocks[column, slot] = self._of_branches(branches)
        column, slot, units = _listed([loss.units for loss in losses])
        places[column, most - 1 - slot], blocks[column, most - 1 - slot] = self._of_units(units)
        changes = np.einsum("ceij,ef->ceifj", -blocks, np.eye(most)).reshape(len(losses), *[most * _RANK] * 2)
        rows = places.reshape(len(losses), -1)
        for loss, own, change in zip(losses, rows, changes, strict=True):
            if loss.split or len(loss.dark):
                change += np.diag(self._for_islands(loss, own))
        return Changed(self.inverse, self.row[rows], changes)

    def _of_branches(self, branches: Ints) -> tuple[Ints, Floats]:
        """The rows in which each has a part of the matrix, and that part."""
        quantities, grid = self.quantities, self.quantities.grid
        count, size = len(grid.buses), quantities.state_size
        pair = np.array([grid.branches.from_bus[branches], grid.branches.to_bus[branches]])
        places = np.vstack([pair, count + pair, size + pair, size + count + pair]).T
        ends = np.array([branches, len(grid.branches) + branches])
        power = np.array([self._by_end[:, ends[0]], self._by_end[:, ends[1]][[1, 0, 3, 2]]])
        across = np.broadcast_to([[[1.0], [-1.0], [0.0], [0.0]]], (1, 4, len(branches)))
        rows = (
            np.vstack([power.real, power.imag, across]).transpose(2, 0, 1) * self._free[places[:, None, :4]]
        )
        which = np.vstack([quantities.active[ends], quantities.reactive[ends], quantities.across[branches]])
        blocks = np.zeros((len(branches), _RANK, _RANK))
        blocks[:, :4, :4] = (rows.mT * self._stiffness[which.T][:, None]) @ rows
        blocks[:, 4:, :4], blocks[:, :4, 4:] = rows[:, :4], rows[:, :4].mT
        return places, blocks

    def _of_units(self, units: Ints) -> tuple[Ints, Floats]:
        grid, size = self.quantities.grid, self.quantities.state_size
        count, bus = len(grid.buses), grid.units.bus[units]
        outputs = 2 * count + np.array([units, len(grid.units) + units])
        places = np.vstack(
            [outputs, outputs, size + bus, size + bus, size + count + bus, size + count + bus]
        ).T
        blocks = np.zeros((len(units), _RANK, _RANK))
        if len(units):
            blocks[:, 4, 0], blocks[:, 6, 1] = -self._free[outputs]
            blocks[:, 6, 0] = -self._moves[outputs[1], outputs[0]]
        return places, blocks + blocks.mT

    def _for_islands(self, loss: Loss, places: Ints) -> Floats:
        """What keeps the matrix regular: each new island has one angle held, and balances that may give."""
        grid, size = self.quantities.grid, self.quantities.state_size
        count, added = len(grid.buses), np.zeros(len(places))
        held = set(loss.island[~np.isnan(grid.buses.fixed_angle)].tolist())
        for slot in range(_RANK * len(loss.branches)):
            if slot % _RANK < 2 and (island := int(loss.island[places[slot]])) not in held:
                added[slot] = 1.0
                held.add(island)
        balances = np.flatnonzero(places >= size)
        added[balances] = np.where(np.isin((places[balances] - size) % count, loss.dark), -1.0, -_ISLAND_GIVE)
        return added


class Outages:
    """A batch of outages, and a column of `states` for each."""

    def __init__(self, linearised: Linearised, losses: Sequence[Loss]) -> None:
        self.linearised, self.losses, self.inverse = linearised, losses, linearised.without(losses)
        self._quantities = quantities = linearised.quantities
        grid = quantities.grid
        column, _, branches = _listed([loss.branches for loss in losses])
        self._ends = np.append(branches, len(grid.branches) + branches), np.tile(column, 2)
        column, _, units = _listed([loss.units for loss in losses])
        self._lost = 2 * len(grid.buses) + np.append(units, len(grid.units) + units), np.tile(column, 2)
        column, _, dark = _listed([loss.dark for loss in losses])
        self._dark = np.append(dark, len(grid.buses) + dark), np.tile(column, 2)
        self._demand = np.append(grid.buses.pd, grid.buses.qd)[:, None]
        self.states = np.tile(linearised.centre.state[:, None], len(losses))
        self.states[self._lost] = 0.0

    def pushes(self, which: Ints, forces: Floats, sizes: Ints) -> csc_array:
        """Columns Σ force·∇q, each of the next so many of these quantities and forces."""
        starts, shape = np.append(0, np.cumsum(sizes)), (len(sizes), self._quantities.count)
        return (csr_array((forces, which, starts), shape) @ self.linearised.gradients).T

    def restart(self, columns: Ints, forces: Sequence[tuple[Ints, Floats]]) -> None:
        """From the centre, with these forces alone."""
        self.states[:, columns] = self.linearised.centre.state[:, None]
        self.push(columns, forces)

    def push(self, columns: Ints, forces: Sequence[tuple[Ints, Floats]]) -> None:
        """Add these forces to those on each column."""
        if len(columns):
            which, amounts = (np.concatenate(part) for part in zip(*forces, strict=True))
            pushes = self.pushes(which, amounts, np.array([len(one) for one, _ in forces]))
            moves = self.inverse.solve(pushes.toarray(order="C"), columns)
            self.states[:, columns] += self.linearised.moving @ moves
            self.states[self._lost] = 0.0

    @np.errstate(all="ignore")  # a state that overflows has diverged
    def balance(self, columns: Ints, tolerance: float, iterations: int) -> Floats:
        """Move these columns until no bus is out of balance by more than that. Returns what is left of it.

        The matrix stays as it is, and each step is mixed with the last, after D. G. Anderson, "Iterative
        procedures for nonlinear integral equations", Journal of the ACM 12 (1965).
        """
        left = np.full(len(self.losses), np.inf)
        going, states = columns, self.states.take(columns, axis=1)
        rows = self.linearised.row[self._quantities.state_size :]
        last: list[Floats] = []  # the lack before the last step, and what that step supplied
        for iteration in range(iterations + 1):
            states[_among(self._lost, going, len(left))] = 0.0
            lack = self._lack(states, going)
            left[going] = worst = np.abs(lack).max(axis=0, initial=0.0)
            more = (tolerance < worst) & (worst < _RUNAWAY) & (iteration < iterations)
            if not more.all():
                self.states[:, going[~more]] = states[:, ~more]
                going, states, lack, *last = (
                    one.compress(more, axis=-1) for one in (going, states, lack, *last)
                )
            if not len(going):
                break
            supplied = lack
            if last:
                change = lack - last[0]
                mix = np.einsum("ij,ij->j", lack, change) / np.einsum("ij,ij->j", change, change)
                supplied = lack - np.nan_to_num(mix) * (change + last[1])
            last = [lack, supplied]
            right = np.zeros((self.linearised.inverse.size, len(going)))
            right[rows] = supplied
            states -= self.linearised.moving @ self.inverse.solve(right, going)
        return np.where(np.isnan(left), np.inf, left)[columns]

    def _lack(self, states: Floats, columns: Ints) -> Floats:
        """The active, then the reactive power that each bus lacks."""
        quantities, count = self._quantities, len(self._quantities.voltage)
        voltage = phasors(states[quantities.angles], states[quantities.magnitudes])
        power = self.linearised.admittance @ voltage
        np.conjugate(power, out=power)
        power *= voltage
        ends, at = _among(self._ends, columns, len(self.losses))
        np.subtract.at(power, (quantities.ends.bus[ends], at), quantities.power(states, ends, at))
        lack = self.linearised.feeding @ states[quantities.outputs]
        np.subtract(self._demand, lack, out=lack)
        lack[:count] += power.real
        lack[count:] += power.imag
        lack[_among(self._dark, columns, len(self.losses))] = 0.0
        return lack


def in_batches(
    linearised: Linearised, topology: Topology, outages: Mapping[int, Outage]
) -> Iterator[dict[int, Loss]]:
    """Losses by place. Those of many elements go together, and in smaller batches."""
    most = int(np.clip(_BATCH_ENTRIES // linearised.inverse.size, 8, 256))
    sizes = {place: len(one.branches) + len(one.generators) for place, one in outages.items()}
    batch: dict[int, Loss] = {}
    for place in sorted(outages, key=sizes.__getitem__):
        if batch and (len(batch) + 1) * max(sizes[place] / 2, 1) > most:
            yield batch
            batch = {}
        batch[place] = topology.loss(outages[place])
    if batch:
        yield batch


def _moves(quantities: Quantities, rigid: Bools) -> tuple[Floats, csr_array]:
    """Which entries of the state move freely, as 1 or 0, and the matrix by which the others follow them."""
    grid = quantities.grid
    free = np.concatenate(
        [np.isnan(grid.buses.fixed_angle), ~rigid[quantities.voltage], ~rigid[quantities.output]]
    )
    ties = [rule for rule in grid.units.couplings if rule.equality]
    first = 2 * len(grid.buses) + np.concatenate([rule.first for rule in ties])
    second = 2 * len(grid.buses) + np.concatenate([rule.second for rule in ties])
    ratio = np.concatenate([-rule.first_weight / rule.second_weight for rule in ties])
    free[first] &= free[second] | (ratio == 0)
    free[second] = False
    own = np.arange(len(free))
    places = np.append(own, second), np.append(own, first)
    return free.astype(np.float64), coo_array((np.append(free, ratio * free[first]), places)).tocsr()


def _listed(lists: Sequence[Ints]) -> tuple[Ints, Ints, Ints]:
    """For each entry of each list: the list, its place there, and the entry."""
    sizes = np.array([len(one) for one in lists])
    owner = np.repeat(np.arange(len(lists)), sizes)
    return owner, np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner], np.concatenate(lists)


def _among(cells: tuple[Ints, Ints], columns: Ints, count: int) -> tuple[Ints, Ints]:
    """Those of the cells that are in these columns, with the columns numbered as they are listed."""
    place = np.full(count, -1)
    place[columns] = np.arange(len(columns))
    at = place[cells[1]]
    return cells[0][at >= 0], at[at >= 0]
