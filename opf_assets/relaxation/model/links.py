"""Branch-flow variables: for each branch, and for each further bus pair that a clique cut joins.

For a link from f to t with series impedance z, shunts y and ratio T = τe^{jσ}: u = |V_f|²/τ², p + jq
is the power that enters the series impedance, and ℓ its squared current. A *pair* is a link that carries
no power. Its made-up reactance serves only as a well-scaled way to write V_f·V_t*.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from opf_assets.arrays import Complexes, Floats, Ints, positions
from opf_assets.errors import OpfError
from opf_assets.grid import LiveGrid
from opf_assets.relaxation.model.linear import Linear


@dataclass(frozen=True, eq=False)
class Pairs:
    """Links that carry no power, by their buses' positions among the live ones. Reactances are in p.u."""

    from_bus: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    to_bus: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    reactance: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.from_bus)


class Links:
    """Branches first, then pairs. Columns: each bus's |V|², then each link's p, then q, then ℓ."""

    def __init__(self, grid: LiveGrid, pairs: Pairs) -> None:
        branches, none = grid.branches, np.zeros(len(pairs))
        self.buses, self.branch_count, self.pairs = grid.buses, len(branches), pairs
        self.from_bus = np.concatenate([branches.from_bus, pairs.from_bus])
        self.to_bus = np.concatenate([branches.to_bus, pairs.to_bus])
        self.r = np.concatenate([branches.r, none])
        self.x = np.concatenate([branches.x, pairs.reactance])
        self.shunt = np.hstack([branches.shunt, [none, none]])
        self.tap = np.concatenate([branches.tap, none + 1])
        self.shift = np.concatenate([branches.shift, none])
        self.rating = np.concatenate([branches.rating, none + np.inf])
        self.impedance = np.hypot(self.r, self.x)

        first = len(grid.buses) + np.arange(len(self))
        self.p_columns, self.q_columns, self.l_columns = first, first + len(self), first + 2 * len(self)
        self.v_from, self.v_to = Linear.of(self.from_bus), Linear.of(self.to_bus)
        self.p, self.q, self.ell = map(Linear.of, (self.p_columns, self.q_columns, self.l_columns))
        self.u = self.tap**-2 * self.v_from

    def __len__(self) -> int:
        return len(self.from_bus)

    @cached_property
    def ratio(self) -> Complexes:
        """T = τe^{jσ}."""
        return self.tap * np.exp(1j * self.shift)

    @cached_property
    def flows(self) -> dict[str, tuple[Linear, Linear]]:
        """(P, Q) into the branch at each end."""
        p, q, ell, (at_from, at_to) = self.p, self.q, self.ell, self.shunt
        return {
            "from": (p + at_from.real * self.u, q - at_from.imag * self.u),
            "to": (self.r * ell - p + at_to.real * self.v_to, self.x * ell - q - at_to.imag * self.v_to),
        }

    @cached_property
    def squared_currents(self) -> dict[str, Linear]:
        """|I|² at each end: that of the series current and the shunt's together."""
        ell, (at_from, at_to), sent = self.ell, self.shunt, self.p + 1j * self.q
        received = sent - (self.r + 1j * self.x) * ell
        return {
            "from": self.tap**-2 * (ell + (2 * at_from * sent).real + np.abs(at_from) ** 2 * self.u),
            "to": ell - (2 * at_to * received).real + np.abs(at_to) ** 2 * self.v_to,
        }

    @cached_property
    def product(self) -> Linear:
        """V_f·V_t* = T·((u + v_t − |z|²ℓ)/2 + j(xp − rq)), in which large weights on |V|² cancel."""
        cosine = 0.5 * (self.u + self.v_to - self.impedance**2 * self.ell)
        return self.ratio * (cosine + 1j * (self.x * self.p - self.r * self.q))

    @cached_property
    def max_current(self) -> Floats:
        """A bound on the series current, from the voltage limits and from the rating at the from end."""
        vmin, vmax = self.buses.vmin[self.from_bus] / self.tap, self.buses.vmax[self.from_bus] / self.tap
        with np.errstate(divide="ignore"):
            rated = self.rating / vmin + np.abs(self.shunt[0]) * vmax
        return np.minimum((vmax + self.buses.vmax[self.to_bus]) / self.impedance, rated)

    @cached_property
    def flow_scale(self) -> Floats:
        """The usual size of p and q. Solvers' multipliers prove up to 7% less without it."""
        return np.clip(np.sqrt(0.03 / self.impedance), 0.3, 30.0)

    def lifted(self, voltages: Complexes) -> Floats:
        """The values of these columns at complex bus voltages."""
        sending = voltages[self.from_bus] / self.ratio
        current = (sending - voltages[self.to_bus]) / (self.r + 1j * self.x)
        power = sending * current.conj()
        return np.concatenate([np.abs(voltages) ** 2, power.real, power.imag, np.abs(current) ** 2])

    def joining(self, first: Ints, second: Ints) -> Ints:
        """The first link between each two buses, in either direction; -1 where there is none."""
        codes, leaders = self._leaders
        found = positions(pair_codes(first, second), codes)
        return np.append(leaders, -1)[found]

    def product_of(self, first: Ints, second: Ints) -> Linear:
        """V_first·V_second*, for buses that a link joins."""
        link = self.joining(first, second)
        if (link < 0).any():
            raise OpfError("a clique cut repeats a bus, or names two that the model does not link")
        return self.product[link].conjugated(self.from_bus[link] != first)

    @cached_property
    def _leaders(self) -> tuple[Ints, Ints]:
        return np.unique(pair_codes(self.from_bus, self.to_bus), return_index=True)


def pair_codes(first: Ints, second: Ints) -> Ints:
    """One number for each two buses, the same in either order."""
    return (np.minimum(first, second) << 32) | np.maximum(first, second)


def pairs_joining(grid: LiveGrid, first: Ints, second: Ints, places: Floats | None = None) -> Pairs:
    """A pair for each two buses given that no branch joins."""
    if len(first) == 0:
        return Pairs()
    codes = np.setdiff1d(pair_codes(first, second), pair_codes(grid.branches.from_bus, grid.branches.to_bus))
    from_bus, to_bus = codes >> 32, codes & 0xFFFFFFFF
    place = electrical_places(grid) if places is None else places
    return Pairs(from_bus, to_bus, electrical_distance(place[from_bus], place[to_bus]))


def electrical_places(grid: LiveGrid, dimensions: int = 24) -> Floats:
    """A point for each bus, such that squared distances estimate the impedance between buses.

    This is the random projection of Spielman and Srivastava, "Graph Sparsification by Effective
    Resistances" (arXiv:0803.0929), with |z| in per unit as the resistance.
    """
    branches = grid.branches
    # Drawn by the row in the case, so that an outage moves the other buses little.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (branches.rows.max(initial=0) + 1, dimensions))
    usual = np.sqrt(np.hypot(branches.r, branches.x) / dimensions)
    return potentials(grid, usual[:, None] * signs[branches.rows])


def potentials(grid: LiveGrid, differences: Floats) -> Floats:
    """The values at buses whose differences along branches best fit those given, weighted by 1/|z|."""
    branches, count = grid.branches, len(grid.branches)
    ends = (np.concatenate([branches.from_bus, branches.to_bus]), np.tile(np.arange(count), 2))
    incidence = coo_array((np.repeat([1.0, -1.0], count), ends), shape=(len(grid.buses), count)).tocsr()
    weighted = incidence @ diags_array(1 / np.hypot(branches.r, branches.x))
    laplacian = (weighted @ incidence.T + 1e-6 * eye_array(len(grid.buses))).tocsc()
    return splu(laplacian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(weighted @ differences)


def electrical_distance(first: Floats, second: Floats) -> Floats:
    """The squared distance between `electrical_places`: roughly the impedance between the buses, in p.u."""
    return np.clip(((first - second) ** 2).sum(axis=-1), 1e-5, 10.0)
