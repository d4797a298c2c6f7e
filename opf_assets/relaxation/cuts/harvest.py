"""Linear cuts from a conic solution, so that an LP starts next to the same bound."""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints, rank_in_group
from opf_assets.relaxation.cuts.families.thermal import direction
from opf_assets.relaxation.cuts.pool import Pool
from opf_assets.relaxation.cutset import Family
from opf_assets.relaxation.proof.lagrangian import Proof


@dataclass(frozen=True)
class _Tuning:
    """How many cuts a pool gets, and where."""

    # Cuts surround each optimal point at this relative distance, to hold when loads move.
    spread: float = 0.05
    # Share of its usual flow that a branch is taken to carry, so an idle one is surrounded too.
    idle_flow: float = 0.02
    most_per_element: int = 6  # keeps the pool, and so the LP, in proportion to the grid
    # Share of the bound that the pool may be expected to miss before it gets new cuts.
    miss_tolerance: float = 3e-5
    # Share of the bound. A rating that is worth less has only an interior point's trace.
    binding: float = 1e-7
    guarded_move: int = 4  # spreads: the move of the loads whose cost decides which points are guarded
    # Spreads to the near and the far ring of guards. The far one is turned about, to cover the gaps of the
    # near.
    rings: tuple[int, ...] = (1, -3)


_TUNING = _Tuning()


def supporting_cuts(proof: Proof) -> tuple[Pool, Floats]:
    """The cuts that the proof leans on: an LP that has them proves as much.

    With each comes the cost in $/h of using, in its place, a cut whose coefficients are a distance 1 away.
    """
    model = proof.model
    branches = np.arange(model.links.branch_count)
    cuts, weights = Pool.of(Family.I2, branches, proof.tangents[branches]), [proof.tangent_weights[branches]]
    for code, on_end in zip((Family.THERMAL_FROM, Family.THERMAL_TO), proof.multipliers.thermal, strict=True):
        worth = np.abs(on_end) * model.links.rating[model.rated]
        binding = worth > _TUNING.binding * abs(proof.value)
        cuts += Pool.of(code, model.rated[binding], direction(on_end[binding]))
        weights.append(worth[binding] / 2)
    sides = zip(model.grid.costs.quadratic.reshape(2, -1), proof.outputs.reshape(2, -1), strict=True)
    for code, (quadratic, output) in zip((Family.COST_P, Family.COST_Q), sides, strict=True):
        units = np.flatnonzero(quadratic > 0)
        cuts += Pool.of(code, units, output[units] + 0j)
        weights.append(quadratic[units])
    return cuts, np.concatenate(weights)


def multipliers_of_inequalities(proof: Proof) -> Floats:
    """By `Pool.inequalities`: what the multipliers of its cuts add up to, in $/h per unit."""
    model, branches = proof.model, np.arange(proof.model.links.branch_count)
    units, on_units = np.arange(len(model.grid.units)), model.grid.costs.quadratic.reshape(2, -1)
    totals = np.zeros(len(Family) * max(len(branches), len(units)))
    for family, places, values in (
        (Family.I2, branches, proof.tangent_weights[branches]),
        (Family.THERMAL_FROM, model.rated, np.abs(proof.multipliers.thermal[0])),
        (Family.THERMAL_TO, model.rated, np.abs(proof.multipliers.thermal[1])),
        (Family.COST_P, units, on_units[0]),
        (Family.COST_Q, units, on_units[1]),
    ):
        totals[Pool.of(family, places, values + 0j).inequalities] = values
    return totals


def refreshed(pool: Pool, proof: Proof) -> tuple[Pool, int]:
    """The pool with cuts added where it would miss the proof's bound most, and the number added."""
    wanted, weights = supporting_cuts(proof)
    nearest = np.full(_slot_count(pool, wanted), np.inf)
    np.minimum.at(nearest, pool.inequalities, _distances(pool, wanted))
    distance, radius = nearest[wanted.inequalities], _radius(wanted, proof)
    bare = np.isinf(distance)
    missed = _costliest(weights * np.where(bare, radius, distance) ** 2, proof)
    new = wanted[missed] + _around(wanted[bare], radius[bare])
    return _nearest_few(pool + new, wanted, _TUNING.most_per_element), len(new)


def guarded(pool: Pool, proof: Proof) -> Pool:
    """The pool with cuts around the points that matter most: slack today, binding when loads move."""
    wanted, weights = supporting_cuts(proof)
    radius = _radius(wanted, proof)
    chosen = _costliest(weights * (_TUNING.guarded_move * radius) ** 2, proof)
    near, far = (_around(wanted[chosen], reach * radius[chosen]) for reach in _TUNING.rings)
    return _nearest_few(pool + near + far, wanted, 2 * _TUNING.most_per_element)


def _nearest_few(pool: Pool, wanted: Pool, most: int) -> Pool:
    """An element keeps only its cuts nearest to today's point, so the pool stays bounded."""
    slots = pool.inequalities
    crowded = np.flatnonzero(np.bincount(slots)[slots] > most)
    crowded = crowded[np.argsort(_distances(pool[crowded], wanted))]
    kept = np.ones(len(pool), dtype=bool)
    kept[crowded[rank_in_group(slots[crowded]) >= most]] = False
    return pool[kept]


def _distances(pool: Pool, wanted: Pool) -> Floats:
    """From each cut to the one wanted for the same inequality."""
    centre = np.zeros(_slot_count(pool, wanted), dtype=np.complex128)
    centre[wanted.inequalities] = wanted.value
    return np.abs(pool.value - centre[pool.inequalities])


def _slot_count(pool: Pool, wanted: Pool) -> int:
    return int(max(pool.inequalities.max(initial=0), wanted.inequalities.max(initial=0))) + 1


def _costliest(misses: Floats, proof: Proof) -> Ints:
    """The fewest entries without which the misses sum to no more than the tolerance."""
    order = np.argsort(misses)
    return order[np.cumsum(misses[order]) > _TUNING.miss_tolerance * abs(proof.value)]


def _radius(cuts: Pool, proof: Proof) -> Floats:
    size = np.abs(cuts.value)
    cone = cuts.family == Family.I2
    size[cone] += _TUNING.idle_flow * proof.model.links.flow_scale[cuts.place[cone]]
    return _TUNING.spread * size


def _around(cuts: Pool, radius: Floats) -> Pool:
    """Three cuts that enclose each of the given ones."""
    cone, cost = cuts.family == Family.I2, cuts.family >= Family.COST_P
    spread = Pool()
    for step in (-1, 0, 1):
        in_plane = cuts.value + radius * np.exp(2j * np.pi * step / 3)
        on_circle = direction(cuts.value * np.exp(1j * step * radius))
        spread += Pool(
            cuts.family,
            cuts.place,
            np.select([cone, cost], [in_plane, cuts.value + step * radius], on_circle),
        )
    return spread
