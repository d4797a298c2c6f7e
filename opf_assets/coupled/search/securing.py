"""Making a commitment's schedule secure: check it, carry the outages that fail, and solve again."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.proof.needs import Use
from opf_assets.coupled.results import OutageFinding, ScheduleStart
from opf_assets.coupled.rules.linking import Linked
from opf_assets.coupled.search.checking import CHUNK, Check, Pair
from opf_assets.coupled.search.found import Found, as_found
from opf_assets.coupled.search.rounds import Rounds
from opf_assets.coupled.solvers.dispatching import Commitment, solve_stack
from opf_assets.coupled.solvers.outage_checks import Before, Examined, find_cut_off
from opf_assets.coupled.solvers.outage_rows import Carried, CarriedResult
from opf_assets.coupled.solvers.trials import guide_from
from opf_assets.grid import Instance, Outage
from opf_assets.primal.outages.examining import what_limits
from opf_assets.primal.outages.witnesses import Witnesses
from opf_assets.primal.results import PrimalPoint, UpperResult
from opf_assets.text import counted
from opf_assets.watch import Watch

_log = logging.getLogger(__name__)

_BESIDE = "within the responses and beside the other outages, "


@dataclass(frozen=True)
class SecuringTuning:
    # Copies of the grid are exact, but on a large problem guides are many times quicker.
    most_buses_for_copies: int = 700  # of all periods together
    most_copied_buses: int = 4000  # with a copy for each outage that has ever failed
    new_copies: int = 4  # for each period and round: the worst of the outages that fail
    examined: int = 40  # suspects for each period and round
    kept_guides: int = 3  # for one outage in one period; older ones were found too far away
    margin: float = 1e-3  # per unit that a guide asks beyond its tangent; it doubles with each failure
    most_doublings: int = 7
    most_failures: int = 12  # of one outage under one commitment, after which its guides are not believed
    # Times the usual price, for missing an outage. The second is tried if the first leaves any missed.
    miss_prices: tuple[float, float] = (100.0, 4000.0)
    missed_mva: float = 1e-3
    binding: float = 1e-4  # of the usual price: an outage whose worth is less does not bind
    # Where so many outages are missed, all that are missed by this share of the most are given up.
    few_missed: int = 3
    nearly_most: float = 0.3
    second_chance_buses: int = 700  # over the buses: how many that were given up are tried again


TUNING = SecuringTuning()


@dataclass(eq=False)
class _Known:
    """An outage that has failed in a period."""

    emergency: Instance  # of its period, under the latest commitment
    result: UpperResult  # its latest point
    failure: UpperResult  # the latest with relief
    guides: list[GridNeed] = field(default_factory=list)
    is_carried: bool = False
    is_copied: bool = False  # even among guides, since its own were missed
    was_dropped: bool = False  # for not binding. If it fails again, it stays
    worth: float = 0.0


@dataclass(frozen=True, eq=False)
class Secured:
    found: Found | None  # with its witnesses
    guides: list[Use]
    short: list[int]  # the periods in which some outage could not be secured


class Securer:
    """It sets outages aside only until the first secure schedule. From then on, the list is settled."""

    def __init__(self, linked: Linked, start: ScheduleStart, rounds: Rounds) -> None:
        self._linked, self._problem, self._rounds = linked, linked.problem, rounds
        assert self._problem.security is not None
        self._outages = [one.outage for one in self._problem.security.contingencies]
        self._price = linked.fleet.usual_price / linked.fleet.base
        self._buses = len(self._problem.network.bus)
        self.unsecured: dict[int, OutageFinding] = {}
        self.is_settled = False
        self._known: dict[Pair, _Known] = {}
        self._tried_alone: set[Pair] = set()
        self._tried_for_islands: set[Pair] = set()
        self._hints: dict[int, Witnesses] = {}
        self._failures = Counter[Pair]()
        self._guides: list[Use] = []  # since the present commitment was begun
        hinted = {*start.binding}
        self._likely = [place for place, outage in enumerate(self._outages) if outage in hinted]

    @property
    def places(self) -> set[int]:
        """Of the contingencies that are not set aside."""
        return set(range(len(self._outages))) - self.unsecured.keys()

    def outages(self, places: Iterable[int]) -> set[Outage]:
        return {self._outages[place] for place in places}

    def secure(
        self, commitment: Commitment, found: Found, cutoff: float, gives_up: bool, watch: Watch
    ) -> Secured:
        """From a schedule that heeds no outage. It ends without one if that would cost more than `cutoff`.

        With `gives_up`, outages that cannot be secured under this commitment are set aside.
        """
        self._guides, self._failures = [], Counter()
        secured, short = self._rounds_from(commitment, found, cutoff, gives_up, watch)
        if secured and not self.is_settled:
            secured = self._second_chances(commitment, secured, watch)
            self.is_settled = True
        return Secured(secured, self._guides, short)

    def _rounds_from(
        self, commitment: Commitment, found: Found, cutoff: float, gives_up: bool, watch: Watch
    ) -> tuple[Found | None, list[int]]:
        while not watch.expired():
            results: dict[Pair, CarriedResult] = {}
            if self._carried:
                solved, results = self._solve(commitment, found, watch)
                missed = {
                    pair: one.missed_mva
                    for pair, one in results.items()
                    if one.missed_mva > TUNING.missed_mva
                }
                if gives_up and self._copy_in_place_of_guides(missed, results):
                    continue
                if solved is None or missed:
                    if not gives_up or watch.expired():
                        return None, sorted({period for period, _ in missed})
                    self._give_up(missed)
                    _log.info("%d carried outages are missed", len(missed))
                    continue
                found = solved
            if found.account.cost >= cutoff:
                break
            check = self._check(found, results, watch)
            failures = self._failing(check, watch)
            _log.info(
                "$%.2f with %d outages carried: %d fail, %d are set aside",
                *(found.account.cost, len(results), len(failures), len(self.unsecured)),
            )
            watch.tally.bounds(
                f"{counted(len(failures), 'outage')} failing, {len(self.unsecured):,} set aside"
            )
            if not failures:
                if check.open_pairs(self.places):
                    break
                return replace(found, witnesses=check.witnesses(self.places), binding=self._binding()), []
            if lost := self._carry(check, failures):
                if not gives_up:
                    return None, sorted({period for period, _ in lost})
                for pair in lost:
                    self._set_aside(pair[1], self._finding(pair, "unsecured"))
        return None, []

    @property
    def _carried(self) -> dict[Pair, _Known]:
        return {
            pair: one for pair, one in self._known.items() if one.is_carried and pair[1] not in self.unsecured
        }

    @property
    def _copies_fit(self) -> bool:
        periods = len(self._problem)
        return (
            self._buses * periods <= TUNING.most_buses_for_copies
            and self._buses * (periods + len(self._known)) <= TUNING.most_copied_buses
        )

    def _emergency(self, commitment: Commitment, period: int) -> Instance:
        return self._problem.emergencies[period].committed(commitment.settings[period].off(self._problem))

    def _solve(
        self, commitment: Commitment, last: Found, watch: Watch
    ) -> tuple[Found | None, dict[Pair, CarriedResult]]:
        """The cheapest schedule with the carried outages, and what became of each of them."""
        known, as_copies = self._carried, self._copies_fit
        emergencies = {period: self._emergency(commitment, period) for period, _ in known}
        starts: list[PrimalPoint | None] = list(last.schedule.dispatches)
        found, results = None, {}
        for share in TUNING.miss_prices:
            carried = [
                Carried(
                    *(period, self._outages[place], emergencies[period], one.result.point),
                    guides=() if as_copies or one.is_copied else one.guides,
                )
                for (period, place), one in known.items()
            ]
            solved = solve_stack(
                commitment, starts, watch, not self.is_settled, outages=(carried, share * self._price)
            )
            if isinstance(schedule := as_found(commitment, solved), str):
                _log.info("no schedule with %s: %s", counted(len(known), "outage"), schedule)
                continue
            results = dict(zip(known, solved.outages, strict=True))
            found = self._with_prices_of(results, schedule)
            starts = list(found.schedule.dispatches)
            for pair, result in results.items():
                known[pair].worth, known[pair].result = result.worth, result.after or known[pair].result
                known[pair].emergency = emergencies[pair[0]] if result.after else known[pair].emergency
                if result.after and result.after.relief:
                    known[pair].failure = result.after
                if result.after and result.worth > TUNING.binding * self._price:
                    self._add_guide(pair, result.after)
            for period, point in enumerate(solved.periods):
                if guide := guide_from(self._problem.instances[period], point, 0.0):
                    self._guides.append((period, guide))
            if all(result.missed_mva <= TUNING.missed_mva for result in results.values()):
                break
        return found, results

    def _with_prices_of(self, results: dict[Pair, CarriedResult], found: Found) -> Found:
        """More demand has to be served after each outage too, so their prices add to the period's own."""
        if found.schedule.prices is None:
            return found
        prices = found.schedule.prices.copy()
        for (period, _), result in results.items():
            prices[period] += result.prices / self._problem.hours[period]
        return replace(found, schedule=replace(found.schedule, prices=prices))

    def _check(self, found: Found, results: dict[Pair, CarriedResult], watch: Watch) -> Check:
        befores = [Before(*numbered) for numbered in enumerate(found.schedule.dispatches)]
        check = Check(self._problem, befores, self._rounds, watch)
        for pair, result in results.items():
            known = self._known[pair]
            if result.after and result.after.dispatch:
                check.points[pair] = result.after.dispatch
            if result.after and result.worth <= TUNING.binding * self._price and not known.was_dropped:
                known.is_carried, known.was_dropped = False, True
        return check

    def _failing(self, check: Check, watch: Watch) -> dict[Pair, Examined]:
        """Some of the pairs that fail: the likely ones are tried first. None fail only if all were tried."""
        likely = [(period, place) for period in check.befores for place in self._likely]
        self._likely = []
        binding = [pair for pair, one in self._carried.items() if one.worth > TUNING.binding * self._price]
        if failures := self._examined(check, [pair for pair in binding + likely if pair not in check.points]):
            return failures
        watch.progress("")
        check.screen(self.places, self._hints)
        self._hints = check.screened
        self._set_aside_islands(list(check.suspects), watch)
        while not watch.expired() and (suspects := check.worst_suspects(self.places, TUNING.examined)):
            if failures := self._examined(check, suspects):
                break
        return failures

    def _examined(self, check: Check, pairs: list[Pair]) -> dict[Pair, Examined]:
        """The failures among these, less those that turn out to have no dispatch at all."""
        starts = {pair: point for pair, one in self._known.items() if (point := one.result.point)}
        untried = set() if self.is_settled else set(pairs) - self._tried_alone
        failures = check.examine(pairs, starts, untried)
        self._tried_alone |= failures.keys()
        for (_, place), failure in failures.items():
            if failure.hopeless:
                self._set_aside(place, failure.hopeless)
        return {pair: one for pair, one in failures.items() if pair[1] not in self.unsecured}

    def _set_aside_islands(self, pairs: list[Pair], watch: Watch) -> None:
        if self.is_settled:
            return
        by_period: dict[int, list[int]] = defaultdict(list)
        for period, place in sorted(set(pairs) - self._tried_for_islands):
            by_period[period].append(place)
        self._tried_for_islands |= set(pairs)
        size = CHUNK // 10  # each that is cut off takes a proof
        tasks = [
            (at, own[first : first + size])
            for at, own in by_period.items()
            for first in range(0, len(own), size)
        ]
        for found in self._rounds.map(find_cut_off, tasks, watch):
            for place, finding in (found or {}).items():
                self._set_aside(place, finding)

    def _set_aside(self, place: int, finding: OutageFinding) -> None:
        """Of several periods, one with a proof speaks for the outage, and else the one with most relief."""
        findings = [finding, self.unsecured.get(place, finding)]
        self.unsecured[place] = max(findings, key=lambda one: (one.ray is not None, one.relief_mva or 0.0))

    def _carry(self, check: Check, failures: dict[Pair, Examined]) -> list[Pair]:
        """Let the next solve heed the worst. Returns those of which nothing more can be learnt."""
        new, lost = Counter[int](), []
        for pair in failures:
            result, emergency = failures[pair].result, check.befores[pair[0]].emergency(self._problem)
            known = self._known.setdefault(pair, _Known(emergency, result, result))
            known.emergency, known.result, known.failure = emergency, result, result
        as_copy = self._copies_fit
        for pair in sorted(failures, key=lambda pair: -_relief(failures[pair].result)):
            has_guide = self._add_guide(pair, failures[pair].result)
            self._failures[pair] += 1
            if self._failures[pair] > TUNING.most_failures or not (has_guide or as_copy):
                lost.append(pair)
            elif not as_copy or new[pair[0]] < TUNING.new_copies:
                self._known[pair].is_carried = True
                new[pair[0]] += 1
            else:
                self._failures[pair] -= 1  # it has not had its turn
        return lost

    def _add_guide(self, pair: Pair, result: UpperResult) -> bool:
        (period, place), known = pair, self._known[pair]
        margin = bool(result.relief) * TUNING.margin * 2 ** min(self._failures[pair], TUNING.most_doublings)
        after = self._problem.emergencies[period].after(self._outages[place])
        guide = guide_from(after, result, margin * self._linked.fleet.base, self._outages[place])
        if guide:
            known.guides = [*known.guides, guide][-TUNING.kept_guides :]
            self._guides.append((period, guide))
        return guide is not None

    def _copy_in_place_of_guides(self, missed: dict[Pair, float], results: dict[Pair, CarriedResult]) -> bool:
        """A guide can ask too much, so only a copy is believed, until many have agreed with the guides.

        True if a copy is new. Otherwise `missed` is left with the copies alone.
        """
        in_vain = sum(one.is_copied and place in self.unsecured for (_, place), one in self._known.items())
        is_small = self._buses * len(self._problem) <= TUNING.most_buses_for_copies
        if not (missed and is_small and self._buses * in_vain < TUNING.most_copied_buses):
            return False
        guided = sorted((pair for pair in missed if not results[pair].after), key=missed.__getitem__)
        if len(guided) < len(missed):
            for pair in guided:
                del missed[pair]
            return False
        for pair in guided[-TUNING.new_copies :]:
            self._known[pair].is_copied = True
        return True

    def _give_up(self, missed: dict[Pair, float]) -> None:
        """Set aside the outage that is missed most or, if there was no solution at all, that failed worst."""
        missed = missed or {pair: _relief(one.failure) for pair, one in self._carried.items()}
        worst = max(missed, key=missed.__getitem__)
        is_many = len({place for _, place in missed}) >= TUNING.few_missed and not self._copies_fit
        for pair, mva in missed.items():
            if pair == worst or (is_many and mva > TUNING.nearly_most * missed[worst]):
                self._set_aside(pair[1], replace(self._finding(pair, "unsecured"), relief_mva=float(mva)))

    def give_up_one_of(self, guides: Iterable[Use]) -> bool:
        """Set aside the outage of the first of these that has one. False if none has."""
        for period, guide in guides:
            pairs = [
                pair for pair in self._known if (pair[0], self._outages[pair[1]]) == (period, guide.outage)
            ]
            if pairs := [pair for pair in pairs if pair[1] not in self.unsecured]:
                self._set_aside(pairs[0][1], self._finding(pairs[0], "unsecured"))
                return True
        return False

    def findings(self, best: Found | None, uses: Iterable[Use]) -> tuple[OutageFinding, ...]:
        """For the whole list. `uses` are the needs that decide the commitment, whose outages bind too."""
        found = dict.fromkeys(self.places, OutageFinding("secure" if best else "unchecked"))
        decisive = {(period, need.outage) for period, need in uses} if best else set()
        for (period, place), known in self._known.items():
            if (period, self._outages[place]) in decisive and place in found and found[place].period is None:
                reason, limit = what_limits(known.emergency.after(self._outages[place]), known.failure)
                found[place] = OutageFinding(
                    "binding", period, f"it decides which units run; otherwise {reason}", limit
                )
        by_worth = sorted(best.binding.items(), key=lambda item: item[1][0]) if best else []
        found |= {place: finding for (_, place), (_, finding) in by_worth} | self.unsecured
        return tuple(found[place] for place in range(len(self._outages)))

    def worths(self, found: Found) -> dict[tuple[int, Outage], float]:
        return {
            (period, self._outages[place]): worth for (period, place), (worth, _) in found.binding.items()
        }

    def _second_chances(self, commitment: Commitment, found: Found, watch: Watch) -> Found:
        """An outage may have been given up for the sake of others that were then given up too."""
        given_up = {place for _, place in self._known} & self.unsecured.keys()
        hopeful = [place for place in given_up if self.unsecured[place].reason.startswith(_BESIDE)]
        if len(hopeful) < 2:
            return found
        hopeful.sort(key=lambda at: self.unsecured[at].relief_mva or 0.0)
        for place in hopeful[: TUNING.second_chance_buses // (self._buses * len(self._problem))]:
            before, self._failures = dict(self.unsecured), Counter()
            del self.unsecured[place]
            better, _ = self._rounds_from(commitment, found, np.inf, False, watch)
            if better and len(self.unsecured) < len(before):
                found = better
            else:
                self.unsecured = before
        return found

    def _finding(self, pair: Pair, status: str) -> OutageFinding:
        (period, place), known = pair, self._known[pair]
        after = known.emergency.after(self._outages[place])
        if status == "binding":
            return OutageFinding("binding", period, *what_limits(after, known.result))
        reason, limit = what_limits(after, known.failure)
        return OutageFinding("unsecured", period, f"{_BESIDE}{reason}", limit, _relief(known.failure) or None)

    def _binding(self) -> dict[Pair, tuple[float, OutageFinding]]:
        return {
            pair: (one.worth, self._finding(pair, "binding"))
            for pair, one in self._carried.items()
            if one.worth > TUNING.binding * self._price
        }


def _relief(result: UpperResult) -> float:
    return result.relief.mva if result.relief else 0.0
