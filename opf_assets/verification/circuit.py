"""The physics of links: how each electrical quantity follows from |V|² at the buses and from p, q and ℓ.

On a link from f to t, V′ = V_f/(τe^{jσ}) is the voltage behind the transformer, I = (V′ − V_t)/(r + jx) the
series current, u = |V′|², p + jq = V′I* and ℓ = |I|². These are definitions, so they also serve for a *pair*:
two buses and any reactance, with no branch between them.
"""

from collections import defaultdict
from typing import Literal, get_args

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints, positions
from opf_assets.grid import LiveGrid, Network
from opf_assets.relaxation.certificate import BusPairs
from opf_assets.verification.interval import Interval, Operand, between, cos_sin, exact, modulus, sum_by_group
from opf_assets.verification.multipliers import Multipliers

# At each end, the power P + jQ and the squared current into the link; c + js = V_f·V_t*;
# drop = |V_t|² − u + 2(rp + xq) − |z|²ℓ, which is zero; and ℓ itself.
Quantity = Literal["P_from", "Q_from", "P_to", "Q_to", "I2_from", "I2_to", "c", "s", "drop", "ell"]


class Circuit:
    """The live branches, then a certificate's pairs."""

    def __init__(self, network: Network, grid: LiveGrid, pairs: BusPairs, multipliers: Multipliers) -> None:
        self.buses, branches = grid.buses, grid.branches
        self.numbers = network.bus_numbers[self.buses.rows]
        start, end = self.buses_numbered(pairs.from_bus), self.buses_numbered(pairs.to_bus)
        real = (start >= 0) & (end >= 0) & np.isfinite(pairs.reactance) & (pairs.reactance != 0)
        multipliers.refuse("pair", ~real, "needs two energised buses and a reactance")
        self.pair_rows, none = np.flatnonzero(real), np.zeros(real.sum())
        self.start = np.append(branches.from_bus, start[real])
        self.end = np.append(branches.to_bus, end[real])
        self.r, self.x = np.append(branches.r, none), np.append(branches.x, pairs.reactance[real])
        self.shunt_from, self.shunt_to = (np.append(at_end, none) for at_end in branches.shunt)
        self.tap, self.shift = np.append(branches.tap, none + 1), np.append(branches.shift, none)
        self.rating = np.append(branches.rating, none + np.inf)
        self.z_squared = exact(self.r).squared() + exact(self.x).squared()
        self.tap_squared = exact(self.tap).squared()

    def __len__(self) -> int:
        return len(self.start)

    def buses_numbered(self, numbers: Floats | Ints) -> Ints:
        """Positions among the live buses, or −1."""
        return positions(numbers.astype(np.int64), self.numbers)

    def first_link(self, first: Ints, second: Ints) -> Ints:
        """The first link between each two buses, in either direction, or −1."""

        def codes(a: Ints, b: Ints) -> Ints:
            return np.minimum(a, b) * len(self.buses) + np.maximum(a, b)

        known, links = np.unique(codes(self.start, self.end), return_index=True)
        return np.append(links, -1)[positions(codes(first, second), known)]

    def all_linked(self, members: Ints) -> Bools:
        """For each row of buses, padded with −1: whether a link joins every two of them."""
        row, i, j = _pairs_in_rows(members)
        missing = self.first_link(members[row, i], members[row, j]) < 0
        return np.bincount(row, missing, len(members)) == 0

    def most_squared_current(self) -> Floats:
        """|I| ≤ (|V′| + |V_t|)/|z| by Ohm's law, and |I| ≤ rating/|V′| + |y_from|·|V′| by Kirchhoff's."""
        inner = between(self.buses.vmin, self.buses.vmax)[self.start] / self.tap
        by_voltage = (inner + self.buses.vmax[self.end]).squared() / self.z_squared
        by_rating = exact(self.rating) / inner + inner * modulus(self.shunt_from).high
        return np.minimum(by_voltage.high, exact(by_rating.high).squared().high)

    @np.errstate(all="ignore")
    def most_injected(self) -> Floats:
        """|demand| + |shunt|·Vmax² + the most that each branch carries, for each bus's P and then its Q."""
        buses, real = self.buses, slice(len(self) - len(self.pair_rows))
        current = exact(self.most_squared_current()).sqrt()
        carried = [(np.arange(len(buses)), modulus(buses.gs + 1j * buses.bs) * exact(buses.vmax).squared())]
        for bus, tap, shunt in ((self.start, self.tap, self.shunt_from), (self.end, 1.0, self.shunt_to)):
            voltage = exact(buses.vmax[bus]) / tap
            carried.append((bus[real], (voltage * (current + modulus(shunt) * voltage))[real]))
        most = np.tile(sum_by_group(carried, len(buses)).high, 2)
        return (exact(most) + np.abs(np.append(buses.pd, buses.qd))).high


class Combination:
    """A sum of electrical quantities, outputs and constants, each with a weight."""

    def __init__(self, circuit: Circuit, output_count: int) -> None:
        self.circuit, self._output_count = circuit, output_count
        self.constants: list[Floats] = []  # lower ends
        self._terms: dict[str, list[tuple[Ints, Interval]]] = defaultdict(list)

    def add(self, quantity: Quantity | Literal["v", "output"], at: Ints, weight: Operand) -> None:
        self._terms[quantity].append((at, exact(weight)))

    def add_constant(self, value: Interval) -> None:
        self.constants.append(value.low)

    def add_product(self, links: Ints, first: Ints, on_real: Operand, on_imag: Operand) -> None:
        """Weights on V_first·V_second*: the conjugate of c + js on a link that runs the other way."""
        weight, forward = exact(on_imag), self.circuit.start[links] == first
        self.add("c", links, on_real)
        self.add("s", links[forward], weight[forward])
        self.add("s", links[~forward], -weight[~forward])

    def add_squares(self, members: Ints, real: Interval, imag: Interval, weights: Interval) -> None:
        """|Σ wᵢVᵢ|² = Σ|wᵢ|²|Vᵢ|² + 2·Σ_{i<j} Re(wᵢwⱼ*·VᵢVⱼ*), for rows of buses that are all linked."""
        own = np.nonzero(members >= 0)
        self.add("v", members[own], (real[own].squared() + imag[own].squared()) * weights[own[0]])
        row, i, j = _pairs_in_rows(members)
        first, twice = members[row, i], (weights + weights)[row]
        real_i, imag_i, real_j, imag_j = real[row, i], imag[row, i], real[row, j], imag[row, j]
        on_real, on_imag = real_i * real_j + imag_i * imag_j, real_i * imag_j - imag_i * real_j
        self.add_product(
            self.circuit.first_link(first, members[row, j]), first, twice * on_real, twice * on_imag
        )

    def on_outputs(self) -> Interval:
        """Added one constraint at a time, which keeps a sum exact where it is."""
        parts = (sum_by_group([term], self._output_count) for term in self._terms["output"])
        return sum(parts, exact(np.zeros(self._output_count)))

    def on_variables(self) -> tuple[Interval, Interval, Interval, Interval, Interval]:
        """The weights on each bus's |V|², and on each link's u, p, q and ℓ, by these identities:

        P_from = p + g·u         Q_from = q − b·u         τ²·I2_from = ℓ + 2(gp − bq) + (g² + b²)u
        P_to = rℓ − p + g·v_t    Q_to = xℓ − q − b·v_t    I2_to = ℓ + 2g(rℓ − p) − 2b(xℓ − q) + (g² + b²)v_t
        where g + jb is the shunt at that end, and
        c + js = τe^{jσ}(A + jB), with A = (u + v_t − |z|²ℓ)/2 and B = xp − rq
        """
        circuit = self.circuit
        r, x = circuit.r, circuit.x
        g_f, b_f = exact(circuit.shunt_from.real), exact(circuit.shunt_from.imag)
        g_t, b_t = exact(circuit.shunt_to.real), exact(circuit.shunt_to.imag)
        p_from, q_from, p_to, q_to, i2_from, i2_to, c, s, drop, ell = (
            sum_by_group(self._terms[name], len(circuit)) for name in get_args(Quantity)
        )
        cosine, sine = cos_sin(exact(circuit.shift))
        half_a, on_b = (c * cosine + s * sine) * circuit.tap * 0.5, (s * cosine - c * sine) * circuit.tap
        i2_from, twice_drop = i2_from / circuit.tap_squared, drop + drop

        on_u = half_a - drop + g_f * (g_f * i2_from + p_from) + b_f * (b_f * i2_from - q_from)
        on_v_to = half_a + drop + g_t * (g_t * i2_to + p_to) + b_t * (b_t * i2_to - q_to)
        p_from, q_from = p_from + 2.0 * g_f * i2_from, q_from - 2.0 * b_f * i2_from
        p_to, q_to = p_to + 2.0 * g_t * i2_to, q_to - 2.0 * b_t * i2_to
        on_p = p_from - p_to + twice_drop * r + on_b * x
        on_q = q_from - q_to + twice_drop * x - on_b * r
        on_losses = p_to * r + q_to * x
        on_ell = ell + on_losses + i2_from + i2_to - circuit.z_squared * (half_a + drop)
        on_v = sum_by_group([*self._terms["v"], (circuit.end, on_v_to)], len(circuit.buses))
        return on_v, on_u, on_p, on_q, on_ell


def _pairs_in_rows(members: Ints) -> tuple[Ints, Ints, Ints]:
    """The row and the two columns of every two entries of a row, leaving out the padding of −1."""
    left, right = np.triu_indices(members.shape[1], 1)
    row, pair = np.nonzero((members[:, left] >= 0) & (members[:, right] >= 0))
    return row, left[pair], right[pair]
