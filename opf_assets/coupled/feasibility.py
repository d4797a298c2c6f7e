"""Checking a schedule against every rule. It shares no arithmetic with the solvers or their rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.coupled.results import Account, Breach, Schedule
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import SAME_HOURS, Problem
from opf_assets.primal.feasibility import FEASIBILITY_TOLERANCE, check_dispatch
from opf_assets.primal.given.completion import units_off

_AT_LIMIT = 1e-4  # per unit: a rule with less room than this binds
_SHOWN_IF_BINDING = ("ramp_up", "ramp_down", "reserve", "store_empty", "store_full")


@dataclass(frozen=True, eq=False)
class _Excess:
    """By period and element: how far a rule is exceeded. It is −inf where the rule does not apply."""

    rule: str
    amounts: Floats
    names: list[str]
    unit: str = "MW"


def checked(problem: Problem, schedule: Schedule) -> Account | str:
    """The account of a schedule that is AC-feasible in every period and keeps every rule; else why not."""
    if len(schedule.dispatches) != len(problem):
        return f"it has {len(schedule.dispatches)} periods, not {len(problem)}"
    costs = []
    for label, instance, dispatch in zip(problem.labels, problem.instances, schedule.dispatches, strict=True):
        if not (found := check_dispatch(instance, dispatch)).feasible:
            return f"in period {label}, {found}"
        costs.append(found.cost)
    running = running_in(problem, schedule)
    if schedule.reserve_mw.shape != running.shape:
        return "it does not give each generator's reserve in each period"
    p_mw = np.array([dispatch.p_mw for dispatch in schedule.dispatches])
    account = account_of(problem, running, p_mw, schedule.reserve_mw, np.array(costs))
    return in_words(problem, account.breaches[0]) if account.breaches else account


def running_in(problem: Problem, schedule: Schedule) -> Bools:
    """(periods, the case's generators): those in service that the dispatch does not switch off."""
    running = in_service(problem)
    for period, dispatch in enumerate(schedule.dispatches):
        running[period, np.array(dispatch.units_off, dtype=np.int64) - 1] = False
    return running


def given_running(problem: Problem) -> Bools:
    """(periods, all units): those in service that the user's own schedule does not switch off."""
    running = np.zeros((len(problem), len(problem.with_stores.unit_keys)), dtype=bool)
    for period, instance in enumerate(problem.instances):
        running[period, instance.grid.units.rows] = True
        running[period, np.array(units_off(instance, problem.given(period)), dtype=np.int64) - 1] = False
    return running


def in_service(problem: Problem) -> Bools:
    generators = np.arange(len(problem.rules))
    return np.array([np.isin(generators, instance.grid.units.rows) for instance in problem.instances])


def account_of(
    problem: Problem, running: Bools, p_mw: Floats, reserve_mw: Floats | None, hourly_costs: Floats
) -> Account:
    """The rules that these outputs break, and their cost in $. `p_mw` runs over periods and all units.

    With no `reserve_mw`, each generator holds all the reserve that it can.
    """
    units, energy = _Units(problem, running, p_mw), _energies(problem, p_mw[:, problem.store_units])
    reserve = units.spare_mw() if reserve_mw is None else reserve_mw
    base, of_stores = problem.network.base_mva, list(_store_limits(problem, energy))
    breaches, binding = [], []
    for excess in [*units.excesses(reserve), _reserve_short(problem, reserve), *of_stores]:
        amounts = np.where(np.isnan(excess.amounts), np.inf, excess.amounts)
        broken = amounts > FEASIBILITY_TOLERANCE * base
        for period, at in np.argwhere(broken).tolist():
            breaches.append(
                Breach(excess.rule, period, excess.names[at], amounts[period, at].item(), excess.unit)
            )
    # A ramp binds by output alone, and a requirement if all the reserve that could be held just meets it.
    for excess in [*units.excesses(0 * reserve), _reserve_short(problem, units.spare_mw()), *of_stores]:
        if excess.rule in _SHOWN_IF_BINDING:
            for period, at in np.argwhere(np.abs(excess.amounts) < _AT_LIMIT * base).tolist():
                binding.append(Breach(excess.rule, period, excess.names[at], 0.0, excess.unit))
    switching, too_soon = _switches(problem, running)
    return Account(
        running=running,
        energy_mwh=energy,
        running_costs=hourly_costs * problem.hours,
        switching_costs=switching,
        starts=int(units.starts.sum()),
        breaches=tuple(sorted(breaches + too_soon, key=lambda breach: breach.period)),
        binding=tuple(binding),
    )


def spare_mw(problem: Problem, running: Bools, p_mw: Floats) -> Floats:
    """(periods, generators): all the reserve that each can hold at these outputs."""
    return _Units(problem, running, p_mw).spare_mw()


class _Units:
    """The generators' outputs beside those of the period before, in MW."""

    def __init__(self, problem: Problem, running: Bools, p_mw: Floats) -> None:
        rules, count = problem.rules, len(problem.rules)
        self._problem, self._running, self._p = problem, running, p_mw[:, :count]
        self._names = [f"generator {row}" for row in range(1, count + 1)]
        tables = np.array([instance.edited.gen[:count] for instance in problem.instances])
        self._pmin, self._pmax = tables[:, :, Gen.PMIN], tables[:, :, Gen.PMAX]
        at_first = np.where(np.isnan(rules.initial_status_h), running[0], rules.initial_status_h > 0)
        was_running = np.vstack([at_first, running[:-1]])
        self.starts, self._stops = running & ~was_running, was_running & ~running
        self._before = np.vstack([rules.initial_mw, self._p[:-1]])
        self._was_known = np.vstack([~np.isnan(rules.initial_mw), np.ones_like(running[1:])])
        self._goes_on = running & was_running & self._was_known
        self._up = problem.hours[:, None] * rules.ramp_up_mw_per_h
        self._down = problem.hours[:, None] * rules.ramp_down_mw_per_h

    @np.errstate(invalid="ignore")
    def _ceilings(self) -> dict[str, Floats]:
        """What each rule allows of output and reserve together."""
        rules, is_last = self._problem.rules, np.vstack([self._stops[1:], np.zeros_like(self._stops[0])])
        origin = np.select([self._goes_on, self.starts], [self._before, self._pmin], np.inf)
        return {
            "headroom": np.where(self._running, self._pmax, np.inf),
            "ramp_up": np.where(np.isfinite(self._up), origin + self._up, np.inf),
            "startup_mw": np.where(self.starts, rules.startup_mw, np.inf),
            "shutdown_mw": np.where(is_last, rules.shutdown_mw, np.inf),
        }

    def spare_mw(self) -> Floats:
        room = np.min(list(self._ceilings().values()), axis=0) - self._p
        # More than any requirement is of no use, and a unit with no limit would have no end of it.
        most = 2 * self._problem.reserve.mw.max(axis=0)[:, None] if len(self._problem.reserve) else 0.0
        return np.where(self._running & (self._problem.rules.gives_reserve > 0), np.clip(room, 0, most), 0.0)

    def excesses(self, reserve: Floats) -> Iterator[_Excess]:
        rules = self._problem.rules
        for rule, ceiling in self._ceilings().items():
            yield _Excess(rule, self._p + reserve - ceiling, self._names)
        may_hold = self._running & (rules.gives_reserve > 0)
        yield _Excess("headroom", np.where(may_hold, -reserve, np.abs(reserve)), self._names)
        # A unit leaves from its minimum output, so its last ramp takes it there.
        leaves, pmin_before = self._stops & self._was_known, np.vstack([self._pmin[:1], self._pmin[:-1]])
        fall = self._before - np.where(leaves, pmin_before, self._p)
        applies = (self._goes_on | leaves) & np.isfinite(self._down)
        yield _Excess(
            "ramp_down", np.where(applies, fall, 0.0) - np.where(applies, self._down, np.inf), self._names
        )
        at_once = np.where(leaves[0], rules.initial_mw - rules.shutdown_mw, -np.inf)
        yield _Excess("shutdown_mw", at_once[None], self._names)
        idle = in_service(self._problem) & (rules.must_run > 0) & ~self._running
        yield _Excess("must_run", np.where(idle, self._problem.hours[:, None], -np.inf), self._names, "h")


def _switches(problem: Problem, running: Bools) -> tuple[Floats, list[Breach]]:
    """The cost of the starts and stops at each period's beginning, and those of them that come too soon."""
    rules, costs, breaches = problem.rules, np.zeros(len(problem)), []
    for period, (was_on, held_h) in enumerate(_states(problem, running)[:-1]):
        for row in np.flatnonzero(running[period] != was_on).tolist():
            rule, least = ("min_up", rules.min_up_h) if was_on[row] else ("min_down", rules.min_down_h)
            if held_h[row] < least[row] - SAME_HOURS:
                breaches.append(
                    Breach(rule, period, f"generator {row + 1}", float(least[row] - held_h[row]), "h")
                )
            after = rules.startup_after_h[row]
            reached = np.isfinite(after) & (after <= held_h[row] + SAME_HOURS)
            costs[period] += rules.shutdown_cost[row] if was_on[row] else rules.startup_cost[row, reached][-1]
    return costs, breaches


def _states(problem: Problem, running: Bools) -> list[tuple[Bools, Floats]]:
    """Before each period and after the last: which generators are on, and for how long they have been so.

    With no initial state, a generator has been as it is in the first period for ever.
    """
    initial = problem.rules.initial_status_h
    unknown = np.isnan(initial)
    states = [(np.where(unknown, running[0], initial > 0), np.where(unknown, np.inf, np.abs(initial)))]
    for on, hours in zip(running, problem.hours, strict=True):
        was_on, held_h = states[-1]
        states.append((on, np.where(on == was_on, held_h, 0.0) + hours))
    return states


def _reserve_short(problem: Problem, reserve: Floats) -> _Excess:
    required = problem.reserve.mw.T.reshape(len(problem), -1) if len(problem.reserve) else reserve[:, :0]
    short = required - reserve @ problem.reserve.providers(problem.network).T
    names = [problem.reserve.name(at) for at in range(len(problem.reserve))]
    return _Excess("reserve", np.where(required > 0, short, -np.inf), names)


def _energies(problem: Problem, p_mw: Floats) -> Floats:
    stores = problem.stores
    gained = np.where(p_mw < 0, -p_mw * stores.charge_efficiency, -p_mw / stores.discharge_efficiency)
    return stores.initial_mwh + np.cumsum(gained * problem.hours[:, None], axis=0)


def _store_limits(problem: Problem, energy: Floats) -> Iterator[_Excess]:
    stores, names = problem.stores, [f"store {name}" for name in problem.stores.names]
    yield _Excess("store_empty", -energy, names, "MWh")
    yield _Excess("store_full", energy - stores.energy_mwh, names, "MWh")
    short = np.full(energy.shape, -np.inf)
    short[-1] = stores.final_mwh - energy[-1]
    yield _Excess("store_final", short, names, "MWh")


@dataclass(frozen=True, eq=False)
class State:
    """Where a schedule leaves the generators and the stores, for the next problem to start from."""

    status_h: Floats  # hours on or, if negative, off; infinite if it never switched
    mw: Floats
    energy_mwh: Floats

    @classmethod
    def after(cls, problem: Problem, schedule: Schedule, account: Account) -> "State":
        energy = np.clip(account.energy_mwh[-1], 0.0, problem.stores.energy_mwh)
        return cls._of(problem, account.running, schedule.dispatches[-1].p_mw, energy)

    @classmethod
    def after_given(cls, problem: Problem) -> "State | None":
        """Where the user's own schedule ends, if the problem has one. Its stores do nothing."""
        if (last := problem.periods[-1].given) is None:
            return None
        running = given_running(problem)[:, : len(problem.rules)]
        return cls._of(problem, running, last.p_mw, problem.stores.initial_mwh)

    @classmethod
    def _of(cls, problem: Problem, running: Bools, p_mw: Floats, energy_mwh: Floats) -> "State":
        on, held_h = _states(problem, running)[-1]
        return cls(np.where(on, held_h, -held_h), np.where(on, p_mw[: len(on)], 0.0), energy_mwh)

    def applied(self, problem: Problem) -> Problem:
        """The problem, starting from here. Its stores keep the floor that they must end above."""
        rules = replace(problem.rules, initial_status_h=self.status_h, initial_mw=self.mw)
        return replace(problem, rules=rules, stores=replace(problem.stores, initial_mwh=self.energy_mwh))


_WORDS = {
    "ramp_up": "{element} ramps up {amount} too far",
    "ramp_down": "{element} ramps down {amount} too far",
    "startup_mw": "{element} starts {amount} above its start-up capability",
    "shutdown_mw": "{element} stops from {amount} above its shut-down capability",
    "min_up": "{element} stops {amount} before its minimum run time is over",
    "min_down": "{element} starts {amount} before its minimum rest is over",
    "must_run": "{element} is off although it must run",
    "headroom": "{element} lacks {amount} of room for its output and reserve",
    "reserve": "{element} is {amount} short of reserve",
    "store_empty": "{element} gives {amount} more than it holds",
    "store_full": "{element} takes {amount} more than it can hold",
    "store_final": "{element} ends {amount} below its floor",
}


def in_words(problem: Problem, breach: Breach) -> str:
    """One clause that names the period, the element, the rule and the amount."""
    if breach.rule.startswith("demand_"):
        words = "{element} lacks {amount}" if breach.amount < 0 else "{element} has a surplus of {amount}"
    else:
        words = _WORDS.get(breach.rule, f"{{element}} breaks its {breach.rule} limit by {{amount}}")
    clause = words.format(element=breach.element, amount=f"{abs(breach.amount):,.4g} {breach.unit}")
    return f"in period {problem.labels[breach.period]}, {clause}"
