"""Bound tightening: narrowing the ranges that hold the bound down, for the dispatches below a cut-off.

A probe adds weight·x to the cost and solves again. Whatever the weight, the value that it proves limits x, so
every probe is the same program with another cost, and goes on from the same iterate.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.certificate import Chain, Narrowing
from opf_assets.relaxation.methods.closing.star_form import StarForm, StarSolution
from opf_assets.relaxation.methods.closing.worth import range_worth
from opf_assets.relaxation.model.ranges import LOW, proved_limit, quantity_form, quantity_forms
from opf_assets.relaxation.proof.certificate import certificate_of
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.proof.search import Search, Solution

MIDWAY = 3.0  # the error of the iterate that probes start from, over the distance to the cut-off
_PROBES = 10  # in a stage
_PROBE_ITERATIONS, _STEERED_ITERATIONS = 25, 10
_PROBE_TOLERANCE = 0.1
_LEAST_DISTANCE = 1e-3  # p.u. from the solution to a limit that is worth a probe
_LEAST_CUT = 0.05  # share of that distance that is worth a proof
_MOST_NUMBERS = 2_000_000  # in the proofs of a chain, which takes about 10 bytes for each in the warehouse
_STALL = 0.03  # share of the distance to the cut-off that a stage should gain
_MOST_RETREATS = 4


def narrow(
    form: StarForm,
    solved: StarSolution,
    solve_seconds: float,
    highest_cutoff: Callable[[], float],
    search: Search,
) -> Iterator[Solution]:
    """The solution after each stage, with a proof that rests on the chain so far.

    What holds below a cut-off holds below any lower one, and a lower one narrows more. So the cut-off
    retreats towards the bound when the stages stall, or when time or room would run out before they reach it.
    """
    watch, chain = search.watch, Chain(highest_cutoff(), ())
    hope = np.ones(form.ranges.limits.shape)  # by side, quantity and bus: how well its last probe went
    bound, numbers, retreats = solved.solution.proof.value, 0, 0
    while numbers < _MOST_NUMBERS and retreats <= _MOST_RETREATS and watch.remaining() > 2 * solve_seconds:
        chain = replace(chain, cutoff=min(chain.cutoff, highest_cutoff()))
        began, gap = time.perf_counter(), chain.cutoff - bound
        stage = _Stage(form, solved, chain.cutoff, search, 1.5 * solve_seconds)
        found = list(stage.narrowings(hope, len(search.rounds)))
        added = sum(_numbers(one, len(form.model.links.pairs)) for one in found)
        gain, numbers = 0.0, numbers + added
        if found:
            chain, form = (
                replace(chain, narrowings=(*chain.narrowings, *found)),
                form.within(stage.ranges),
            )
            solving = time.perf_counter()
            again = form.solve(0.02 * gap, chain.cutoff, MIDWAY * gap, watch)
            if again is None:
                return
            solved, solve_seconds, (x, proof) = again, time.perf_counter() - solving, again.solution
            search.record("narrowed ranges", solved.status, proof.resting_on(chain), solved.iterations)
            yield Solution(x, proof.resting_on(chain))
            if proof.value >= chain.cutoff:
                return
            gain, bound = max(proof.value - bound, 0.0), max(proof.value, bound)
        stages_left = min(
            watch.remaining() / (time.perf_counter() - began), (_MOST_NUMBERS - numbers) / (added + 1)
        )
        if gain < max(_STALL, 0.5 / max(stages_left, 1.0)) * gap:
            chain, retreats = replace(chain, cutoff=(chain.cutoff + bound) / 2), retreats + 1
            hope[:] = np.maximum(hope, 0.3)


def _numbers(narrowing: Narrowing, pair_count: int) -> int:
    """How many its proof reads: its own that are not zero, and two buses and a reactance for each pair."""
    arrays = (narrowing.cliques.weights.real, narrowing.cliques.weights.imag, *narrowing.multipliers.values())
    return int(sum(map(np.count_nonzero, arrays))) + 3 * pair_count


class _Stage:
    """Probes of one program. `ranges` are its own, less what they have ruled out."""

    def __init__(
        self, form: StarForm, solved: StarSolution, cutoff: float, search: Search, reserve: float
    ) -> None:
        self.form, self.solved, self.cutoff, self.ranges = form, solved, cutoff, form.ranges
        self.watch = search.watch.limited_to(max(search.watch.remaining() - reserve, 0.0))
        self.bound = solved.solution.proof.value
        self.forms = quantity_forms(form.model.grid, form.model.variables)
        self.values = np.clip(self._values(solved.solution.x), *self.ranges.of_forms)
        self.distance = np.abs(self.ranges.of_forms - self.values)

    def narrowings(self, hope: Floats, stage: int) -> Iterator[Narrowing]:
        model, distance = self.form.model, self.distance
        worth = range_worth(self.solved.solution.proof, self.ranges, self.values)
        usable = (distance > _LEAST_DISTANCE) & np.isfinite(distance).all(axis=0)
        distance = np.where(usable, distance, _LEAST_DISTANCE)
        promise = usable * worth * hope * np.sqrt(distance / distance.sum(axis=0))
        np.minimum(1.3 * hope, 1.0, out=hope)
        for _ in range(_PROBES):
            side, quantity, bus = at = tuple(map(int, np.unravel_index(promise.argmax(), promise.shape)))
            if not promise[at] > 0 or self.watch.expired():
                return
            self.watch.progress(f"narrowing ranges: {self.bound:,.2f} $/h")
            promise[at], hope[at] = 0.0, 0.02
            weight, proof, reach = self._probe(side, quantity, bus)
            # No probe can rule out what this one's point shows to be within the cut-off.
            np.minimum(
                promise, worth * np.maximum(1 - np.array([-reach, reach]) / distance, 0.0), out=promise
            )
            if proof is None:
                continue
            old, now = self.ranges.limits[at], self.values[quantity, bus] ** (1.0 if quantity else 0.5)
            cut = (proved_limit(quantity, weight, proof.value, self.cutoff) - old) / (now - old)
            if cut > _LEAST_CUT:
                # A little short of what is proved, so that the same sums in another order prove it too.
                limit, hope[at] = old + 0.999 * min(cut, 0.99) * (now - old), 0.2 * min(cut, 1.0)
                number = int(model.instance.network.bus_numbers[model.grid.buses.rows[bus]])
                self.ranges, own = self.ranges.narrowed(quantity, bus, weight, limit), certificate_of(proof)
                yield Narrowing(stage, number, quantity, weight, float(limit), own.multipliers, own.cliques)

    def _probe(self, side: int, quantity: int, bus: int) -> tuple[float, Proof | None, Floats]:
        """The weight, its proof if that may narrow the range, and a move of all values within the cut-off.

        The best weight makes the solution cost just the cut-off, so the first iterations steer it there.
        """
        form, gap = self.form, self.cutoff - self.bound
        sign, distance = 1.0 if side == LOW else -1.0, self.distance[side, quantity, bus]
        direction = sign * quantity_form(form.model.grid, form.model.variables, quantity, bus)
        on_cost = direction * form.scaling.columns / form.scaling.money
        weight, reach = 4 * gap / distance, np.zeros(self.values.shape)
        solver = self.solved.midway.with_cost(form.program.cost + weight * on_cost)
        for count in range(1, _PROBE_ITERATIONS + 1):
            iterate = next(form.iterates(solver, _PROBE_TOLERANCE * gap, self.watch), None)
            if iterate is None:
                break
            move = self._values(iterate.point.x * form.scaling.columns) - self.values
            spent = max((form.cost_at(iterate.point.x) - self.bound) / gap, 1e-3)
            reach, error = move / max(spent, 1.0), form.error(iterate)
            if -sign * reach[quantity, bus] > (1 - 2 * _LEAST_CUT) * distance:
                break
            at_stake = gap + weight * max(-sign * move[quantity, bus], 0.0)
            steerable = (
                count <= _STEERED_ITERATIONS and error < 2 * at_stake and weight * distance < 100 * gap
            )
            if steerable and not 0.4 < spent < 2.5:
                weight *= float(np.clip(spent**-0.7, 0.3, 3.0))
                solver = solver.with_cost(form.program.cost + weight * on_cost)
            elif error < _PROBE_TOLERANCE * at_stake or count == _PROBE_ITERATIONS:
                return sign * weight, form.proved(iterate, self.solved.midway, weight * direction), reach
        return sign * weight, None, reach

    def _values(self, x: Floats) -> Floats:
        return (self.forms @ x).reshape(3, -1)
