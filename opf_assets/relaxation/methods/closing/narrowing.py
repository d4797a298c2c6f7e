"""Bound tightening: narrowing the ranges that hold the bound down, for the dispatches below a cut-off.

A probe adds weight·x to the cost and solves again. Whatever the weight, the value that it proves limits x, so
every probe is the same program with another cost, and goes on from the same iterate.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.relaxation.certificate import VOLTAGE, Chain, Narrowing
from opf_assets.relaxation.methods.closing.star_form import StarForm, StarSolution
from opf_assets.relaxation.methods.closing.worth import range_worth
from opf_assets.relaxation.model.ranges import LOW, proved_limit, quantity_form, quantity_forms
from opf_assets.relaxation.proof.certificate import certificate_of
from opf_assets.relaxation.proof.lagrangian import Proof
from opf_assets.relaxation.proof.search import Search, Solution


@dataclass(frozen=True)
class _Tuning:
    """The *gap* runs from the bound to the cut-off, and a *distance* from the solution to a limit."""

    # Gaps of error at the iterate that probes start from, which can still turn to a new cost.
    midway: float = 3.0
    solve_tolerance: float = 0.02  # gaps, for the solve that ends a stage
    reserve: float = 1.5  # times the last solve's seconds, kept back from the probes for that solve
    most_numbers: int = 2_000_000  # in a chain's proofs, each of which takes about 10 bytes in the warehouse
    stall: float = 0.03  # share of the gap that a stage must gain, or the cut-off retreats
    most_retreats: int = 4  # each halves the gap, so little is left to gain after these
    probes: int = 10  # in a stage. More would narrow ranges that the next solve makes irrelevant
    least_distance: float = 1e-3  # p.u. A nearer limit leaves no slack that is worth a probe
    least_cut: float = 0.05  # share of the distance that is worth storing a proof for
    most_cut: float = 0.99  # share of the distance: the range keeps an interior around the solution
    # Share of a proved cut that is claimed, so that sums in another order prove it too.
    short_of_proof: float = 0.999
    # A limit's promise is scaled by its hope, so others come first after a probe.
    hope_after_failure: float = 0.02
    hope_after_cut: float = 0.2  # times the share that was cut, since a limit that moved may move again
    hope_after_retreat: float = 0.3  # at least: a lower cut-off may let a failed probe succeed
    hope_recovery: float = 1.3  # factor for each stage, up to a hope of 1
    probe_iterations: int = 25  # after which a probe proves what it can
    probe_tolerance: float = 0.1  # share of what is at stake; a finer probe would narrow little more
    steered_iterations: int = 10  # in which the weight may still change
    first_weight: int = 4  # gaps for each distance: heavy enough to move the solution well off the optimum
    most_weight: int = 100  # gaps for each distance, beyond which a quantity that has not moved will not
    on_course: tuple[float, ...] = (0.4, 2.5)  # gaps that a probe's point may spend with no change of weight
    # The weight is multiplied by the gaps spent to this power, which damps the steps.
    steering_power: float = -0.7
    # On that factor, as early iterates misjudge what is spent.
    steering_limits: tuple[float, ...] = (0.3, 3.0)


_TUNING = _Tuning()


def midway_error(gap: float) -> float:
    """The error, in $/h, at which a solve that leaves this gap in $/h keeps an iterate for the probes."""
    return _TUNING.midway * gap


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
    while (
        numbers < _TUNING.most_numbers
        and retreats <= _TUNING.most_retreats
        and watch.remaining() > 2 * solve_seconds
    ):
        chain = replace(chain, cutoff=min(chain.cutoff, highest_cutoff()))
        began, gap = time.perf_counter(), chain.cutoff - bound
        stage = _Stage(form, solved, chain.cutoff, search, _TUNING.reserve * solve_seconds)
        found = list(stage.narrowings(hope, len(search.rounds)))
        added = sum(_numbers(one, len(form.model.links.pairs)) for one in found)
        gain, numbers = 0.0, numbers + added
        if found:
            chain = replace(chain, narrowings=(*chain.narrowings, *found))
            form = form.within(stage.ranges)
            solving = time.perf_counter()
            again = form.solve(_TUNING.solve_tolerance * gap, chain.cutoff, midway_error(gap), watch)
            if again is None:
                return
            solved, solve_seconds = again, time.perf_counter() - solving
            x, proof = solved.solution
            search.record("narrowed ranges", solved.status, proof.resting_on(chain), solved.iterations)
            yield Solution(x, proof.resting_on(chain))
            if proof.value >= chain.cutoff:
                return
            gain, bound = max(proof.value - bound, 0.0), max(proof.value, bound)
        stages_left = min(
            watch.remaining() / (time.perf_counter() - began), (_TUNING.most_numbers - numbers) / (added + 1)
        )
        if gain < max(_TUNING.stall, 0.5 / max(stages_left, 1.0)) * gap:
            chain, retreats = replace(chain, cutoff=(chain.cutoff + bound) / 2), retreats + 1
            hope[:] = np.maximum(hope, _TUNING.hope_after_retreat)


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
        usable = (distance > _TUNING.least_distance) & np.isfinite(distance).all(axis=0)
        distance = np.where(usable, distance, _TUNING.least_distance)
        promise = usable * worth * hope * np.sqrt(distance / distance.sum(axis=0))
        np.minimum(_TUNING.hope_recovery * hope, 1.0, out=hope)
        for _ in range(_TUNING.probes):
            at = tuple(map(int, np.unravel_index(promise.argmax(), promise.shape)))
            side, quantity, bus = at
            if not promise[at] > 0 or self.watch.expired():
                return
            self.watch.progress(f"narrowing ranges: {self.bound:,.2f} $/h")
            promise[at], hope[at] = 0.0, _TUNING.hope_after_failure
            weight, proof, reach = self._probe(side, quantity, bus)
            # No probe can rule out what this one's point shows to be within the cut-off.
            np.minimum(
                promise, worth * np.maximum(1 - np.array([-reach, reach]) / distance, 0.0), out=promise
            )
            if proof is None:
                continue
            old, now = (
                self.ranges.limits[at],
                self.values[quantity, bus] ** (0.5 if quantity == VOLTAGE else 1.0),
            )
            cut = (proved_limit(quantity, weight, proof.value, self.cutoff) - old) / (now - old)
            if cut > _TUNING.least_cut:
                limit = old + _TUNING.short_of_proof * min(cut, _TUNING.most_cut) * (now - old)
                hope[at] = _TUNING.hope_after_cut * min(cut, 1.0)
                number = int(model.instance.network.bus_numbers[model.grid.buses.rows[bus]])
                self.ranges = self.ranges.narrowed(quantity, bus, weight, limit)
                own = certificate_of(proof)
                yield Narrowing(stage, number, quantity, weight, float(limit), own.multipliers, own.cliques)

    def _probe(self, side: int, quantity: int, bus: int) -> tuple[float, Proof | None, Floats]:
        """The weight, its proof if that may narrow the range, and a move of all values within the cut-off.

        The best weight makes the solution cost just the cut-off, so the first iterations steer it there.
        """
        form, gap = self.form, self.cutoff - self.bound
        sign, distance = 1.0 if side == LOW else -1.0, self.distance[side, quantity, bus]
        direction = sign * quantity_form(form.model.grid, form.model.variables, quantity, bus)
        on_cost = direction * form.scaling.columns / form.scaling.money
        weight, reach = _TUNING.first_weight * gap / distance, np.zeros(self.values.shape)
        solver = self.solved.midway.with_cost(form.program.cost + weight * on_cost)
        for count in range(1, _TUNING.probe_iterations + 1):
            iterate = next(form.iterates(solver, _TUNING.probe_tolerance * gap, self.watch), None)
            if iterate is None:
                break
            move = self._values(iterate.point.x * form.scaling.columns) - self.values
            spent = max((form.cost_at(iterate.point.x) - self.bound) / gap, 1e-3)
            reach, error = move / max(spent, 1.0), form.error(iterate)
            if -sign * reach[quantity, bus] > (1 - 2 * _TUNING.least_cut) * distance:
                break
            at_stake = gap + weight * max(-sign * move[quantity, bus], 0.0)
            heavy = weight * distance >= _TUNING.most_weight * gap
            steerable = count <= _TUNING.steered_iterations and error < 2 * at_stake and not heavy
            too_little, too_much = _TUNING.on_course
            if steerable and not too_little < spent < too_much:
                least, most = _TUNING.steering_limits
                weight *= float(np.clip(spent**_TUNING.steering_power, least, most))
                solver = solver.with_cost(form.program.cost + weight * on_cost)
            elif error < _TUNING.probe_tolerance * at_stake or count == _TUNING.probe_iterations:
                return sign * weight, form.proved(iterate, self.solved.midway, weight * direction), reach
        return sign * weight, None, reach

    def _values(self, x: Floats) -> Floats:
        return (self.forms @ x).reshape(3, -1)
