"""The lower side of a problem: rounds of the master, and of needs that cut its solution off."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.model.fleet import earlier
from opf_assets.coupled.proof.lagrangian import Multipliers, Prover
from opf_assets.coupled.proof.needs import Pool, Use, balance_needs, unpriced_balances
from opf_assets.coupled.results import ScheduleStart
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.solvers.master import Master, Solution
from opf_assets.coupled.solvers.program import UnitProgram
from opf_assets.coupled.solvers.separation import Question, separate
from opf_assets.grid import LiveGrid, Outage
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.cuts.cliques.choice import (
    cliques_for_bound,
    loops_within,
    nominal_seconds,
    planned_seconds,
)
from opf_assets.relaxation.cuts.cliques.cycles import loop_cliques
from opf_assets.relaxation.cuts.cliques.elimination import cliques_up_to, elimination_cliques
from opf_assets.relaxation.cuts.cliques.stars import star_cliques
from opf_assets.relaxation.model.links import electrical_places
from opf_assets.relaxation.results import Restart
from opf_assets.settings import MAX_CLIQUE, Settings
from opf_assets.watch import Watch


@dataclass(frozen=True)
class LowerTuning:
    nearest: int = 4  # stored needs with which each period begins
    stored_passes: int = 5  # in which the master then takes those that it misses
    carried: int = 2  # needs that a pass takes from the pool into each period
    missed: float = 2e-3  # per unit: a need that is missed by less is left in the pool
    most_idle: int = 2  # rounds without a factor, after which a need leaves the master
    spare_price: float = 50.0  # times the usual price: what a period pays for output that is not committed
    pull: float = 0.5  # moving a unit with a ramp across its range costs this share of the usual price
    same_question: float = 5e-3  # a period is not asked again if no share or relative price moved by more
    clique: int = 4  # buses. Larger ones cost a third more, and gain 0.02 % on RTS-GMLC
    most_clique_buses: int = 5000
    small_grid: int = 100  # buses, up to which cliques are worth having even with no commitment to choose
    most_star_buses: int = 300  # up to which the buses' currents are limited, when the gap stays wide
    star: int = 8  # buses; a bus with more neighbours gets no such limit
    # Outages that a period's question has beside the intact grid: so many, and so many buses in a round.
    most_outages: int = 12
    most_outage_buses: int = 9000
    # The cones let power go round an outage's limits, so a secure problem takes the largest cliques that
    # a round can solve in this nominal time.
    secure_round_seconds: float = 4.0


TUNING = LowerTuning()


class LowerSide:
    """The best multipliers so far for the problem as a whole, and the needs behind them."""

    def __init__(self, linked: Linked, start: ScheduleStart, settings: Settings, rounds: Rounds) -> None:
        self.linked, self._rounds, self._start, self._settings = linked, rounds, start, settings
        self.prover, self.ray_prover, self.pool = Prover(linked), Prover(linked, ray=True), Pool(linked)
        self.pool.add(start.needs)
        self.loaded = len(self.pool)
        self.master = Master(UnitProgram(linked))
        balances: dict[str, list[GridNeed]] = {}
        for period, instance in enumerate(linked.problem.instances):
            if instance.grid_id not in balances:
                balances[instance.grid_id] = balance_needs(instance, linked.fleet.usual_price)
            self.use([(period, need) for need in balances[instance.grid_id]])
        self.best = Multipliers(np.zeros(len(linked.rows)))
        self.bound = self.prover.value(self.best)
        self.ray: Multipliers | None = None
        self.solution: Solution | None = None
        self._restarts: dict[tuple[int, tuple[Outage, ...]], Restart] = {}
        self._asked: dict[tuple[int, tuple[Outage, ...]], Floats] = {}
        self._unpriced = unpriced_balances(linked), unpriced_balances(linked, after_outage=True)
        self._guides = Pool(linked)  # of outages. They only show which outages to ask about
        self._worths: Mapping[tuple[int, Outage], float] = {}
        self._near: Sequence[Dispatch] = ()  # once the buses' currents are limited
        self._cliques: dict[str, tuple[Ints, Floats] | None] = {}

    @property
    def is_exact(self) -> bool:
        """Whether the master is the problem itself, as it is on a single bus."""
        return all(_is_one_node(grid) for grid in self.linked.fleet.grids) and not self.pool.outages

    def admit(self, outages: Collection[Outage]) -> None:
        """From now on, the bound is for the schedules that are secure against these."""
        self.pool.outages, self._guides.outages = set(outages), set(outages)
        self.pool.add(self._start.needs)

    def heed(self, guides: Sequence[Use], worths: Mapping[tuple[int, Outage], float]) -> None:
        """Take note of the outages that schedules failed, and of what those that bind the best are worth."""
        self._guides.add(guide for _, guide in guides if guide.outage is not None)
        self._worths = worths

    @property
    def can_limit_currents(self) -> bool:
        is_affordable = len(self.linked.problem.network.bus) <= TUNING.most_star_buses
        return is_affordable and self._settings.clique_seconds != 0 and not self.is_exact

    @property
    def limits_currents(self) -> bool:
        return bool(self._near)

    def limit_currents(self, near: Sequence[Dispatch]) -> None:
        """In all later questions, which start from these points. Their needs serve one period only."""
        self._near, self._cliques, self._asked = near, {}, {}

    def use(self, uses: Sequence[Use]) -> None:
        self.pool.add(need for _, need in uses)
        self.master.add([(period, need) for period, need in uses if self.pool.holds(need, period)])

    def offer(self, multipliers: Multipliers) -> None:
        if (value := self.prover.value(multipliers)) > self.bound:
            self.bound, self.best = value, multipliers

    def solve(self, watch: Watch, passes: int) -> None:
        """Solve the master, and again each time that the pool has needs which its solution misses."""
        self.master.impose(())
        solution = self.master.solve_within(self.pool, watch, passes, TUNING.carried, TUNING.missed)
        if solution:
            self.solution = solution
            self.offer(solution.multipliers)
            if solution.misses and self.ray_prover.value(solution.multipliers) > 0:
                self.ray = solution.multipliers

    def take_stored(self, watch: Watch) -> None:
        """After a first solve, since dense rows make a start from no basis many times slower."""
        self.master.add(self.pool.nearest(TUNING.nearest))
        self.solve(watch, TUNING.stored_passes)

    def next_round(self, with_cliques: bool, watch: Watch) -> bool:
        """Cut the master's solution off, and solve it again. False if no period had a new question."""
        if self.is_exact or not (solution := self.solution):
            return False
        self.master.age(solution, TUNING.most_idle)
        questions = self._questions(solution.variables, solution.multipliers.rows, with_cliques, TUNING.pull)
        if not (new := [question for question in questions if self._is_new(question)]):
            return False
        self._ask(new, watch)
        self.solve(watch, passes=2)
        return True

    def cut_off(self, solution: Solution, watch: Watch) -> None:
        """Find the needs that a solution of the master misses most, in every period."""
        self._ask(self._questions(solution.variables, solution.multipliers.rows, True, TUNING.pull), watch)

    def separate(self, variables: Floats, rows: Floats, periods: Sequence[int], watch: Watch) -> list[Use]:
        """The needs of these periods, at values of the variables and multipliers of the rows."""
        questions = self._questions(variables, rows, True, 0.0)
        return self._ask([questions[period] for period in periods], watch)

    def price_like(self, variables: Floats, rows: Floats, watch: Watch) -> None:
        """Bound each period by itself, at the multipliers of an AC schedule. That needs no master."""
        uses = self.separate(variables, rows, range(len(self.linked.problem)), watch)
        hours = self.linked.fleet.hours
        held = [
            (period, need, float(hours[period])) for period, need in uses if self.pool.holds(need, period)
        ]
        self.offer(Multipliers(rows, held))

    def _ask(self, questions: list[Question], watch: Watch) -> list[Use]:
        uses, problem = [], self.linked.problem
        questions = [
            one for one in questions if one.outages or not _is_one_node(problem.instances[one.period].grid)
        ]
        for question, answer in zip(questions, self._rounds.map(separate, questions, watch), strict=True):
            if answer and answer.restart:
                self._restarts[question.period, question.outages] = answer.restart
            if answer:
                uses += [(question.period, need) for need in answer.needs]
        self.use(uses)
        return uses

    def _is_new(self, question: Question) -> bool:
        price = self.linked.fleet.usual_price / self.linked.fleet.base
        pulled = question.prices - 2 * question.pull * question.centre_mw
        asked = np.concatenate([question.shares, pulled / price, [question.cliques is not None]])
        last = self._asked.get((question.period, question.outages))
        if last is not None and np.abs(asked - last).max() <= TUNING.same_question:
            return False
        self._asked[question.period, question.outages] = asked
        return True

    def _questions(self, variables: Floats, rows: Floats, with_cliques: bool, pull: float) -> list[Question]:
        linked, fleet, x = self.linked, self.linked.fleet, self.linked.x
        upper, shares, price = fleet.upper[0], variables[x.on], fleet.usual_price / fleet.base
        at_start = (upper - fleet.start_caps[0]) * variables[x.start]
        at_stop = (upper - fleet.stop_caps[0]) * earlier(variables[x.stop], -1, 0.0)
        ceilings_mw = (upper * shares - np.maximum(at_start, at_stop)) * fleet.base
        is_tied = (linked.is_between @ linked.rows.magnitudes)[x.p] > 0
        pulls = pull * is_tied * price / (np.maximum(upper - fleet.lower[0], 1e-3) * fleet.base)
        prices, outages = linked.output_prices(rows), self._outages_to_ask(variables)
        return [
            Question(
                period=period,
                shares=shares[period],
                ceilings_mw=ceilings_mw[period],
                prices=prices[period],
                pull=pulls[period],
                centre_mw=variables[x.p[period]] * fleet.base,
                spare_price=TUNING.spare_price * price,
                unpriced=self._unpriced,
                cliques=self._cliques_of(period) if with_cliques else None,
                restart=self._restarts.get((period, outages[period])),
                outages=outages[period],
                near=self._near[period] if self._near else None,
            )
            for period in range(len(linked.problem))
        ]

    @property
    def _most_outages(self) -> int:
        problem = self.linked.problem
        return min(
            TUNING.most_outages, max(TUNING.most_outage_buses // (len(problem) * len(problem.network.bus)), 1)
        )

    def _outages_to_ask(self, variables: Floats) -> list[tuple[Outage, ...]]:
        """By period: those that bind the best schedule or the master, then those whose guides are missed."""
        ranks: list[dict[Outage, tuple[int, float]]] = [{} for _ in self.linked.problem.periods]
        misses = self._guides.misses(variables)
        for at, period in np.argwhere(misses > TUNING.missed):
            if (outage := self._guides.needs[at].outage) is not None:
                ranks[period][outage] = max(ranks[period].get(outage, (0, 0.0)), (0, misses[at, period]))
        for period, need, factor in self.solution.multipliers.needs if self.solution else ():
            if need.outage is not None:
                ranks[period][need.outage] = (1, factor * np.abs(need.prices).max())
        for (period, outage), worth in self._worths.items():
            ranks[period][outage] = (2, worth)
        chosen = [sorted(own, key=own.__getitem__, reverse=True)[: self._most_outages] for own in ranks]
        return [tuple(sorted(own, key=lambda outage: (outage.branches, outage.generators))) for own in chosen]

    def _cliques_of(self, period: int) -> tuple[Ints, Floats] | None:
        """A tightened case's own; else those of its loops, on which few running units lean for voltage."""
        instance, seconds = self.linked.problem.instances[period], self._settings.clique_seconds
        grid, stored = instance.grid, self._start.cliques
        largest = (
            TUNING.most_clique_buses if self.linked.choices.any() or self.pool.outages else TUNING.small_grid
        )
        if (
            seconds == 0
            or not len(grid.branches)
            or (len(grid.buses) > largest and not (len(stored) or self._near))
        ):
            return None
        if instance.grid_id not in self._cliques:
            places = electrical_places(grid)
            if self._near:
                members = next(star_cliques(grid, TUNING.star, places))
            elif self.pool.outages and seconds is None:
                copies = len(self.linked.problem) + min(
                    len(self._worths), self._most_outages * len(self.linked.problem)
                )
                members = _largest_cliques(grid, places, TUNING.secure_round_seconds / copies)
            elif len(stored):
                members = cliques_for_bound(instance, stored, places, planned_seconds(grid, seconds))
            else:
                members = loop_cliques(grid, TUNING.clique, places)
            self._cliques[instance.grid_id] = (members, places) if len(members) else None
        return self._cliques[instance.grid_id]


def _largest_cliques(grid: LiveGrid, places: Floats, seconds: float) -> Ints:
    members = cliques_up_to(elimination_cliques(grid), MAX_CLIQUE, places)
    return members if nominal_seconds(members) <= seconds else loops_within(grid, MAX_CLIQUE, places, seconds)


def _is_one_node(grid: LiveGrid) -> bool:
    """Whether `balance_needs` already say all that there is to say of it."""
    return len(grid.buses) <= 1 and not (len(grid.branches) or grid.buses.gs.any() or grid.buses.bs.any())
