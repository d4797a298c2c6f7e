"""What the rules ask of outputs. The names in brackets are those of the equations in PGLib-UC's MODEL.tex."""

import math
from dataclasses import dataclass
from itertools import product

import pyomo.environ as pyo

from opf_assets.errors import InputError
from opf_assets.grid.columns import Gen
from opf_assets.grid.problem import Problem
from opf_assets.reference.core import Expression, Model, add_constraints


@dataclass(frozen=True)
class _Limits:
    """Of one generator in one period, in per unit."""

    pmin: float
    pmax: float
    up: float
    down: float
    startup: float
    shutdown: float

    @classmethod
    def of(cls, problem: Problem, t: int, g: int) -> "_Limits":
        rules, hours = problem.rules, problem.hours[t - 1]
        pmin, pmax = problem.instances[t - 1].edited.gen[g - 1, [Gen.PMIN, Gen.PMAX]]
        ramps = hours * rules.ramp_up_mw_per_h[g - 1], hours * rules.ramp_down_mw_per_h[g - 1]
        of_rules = (*ramps, rules.startup_mw[g - 1], rules.shutdown_mw[g - 1])
        has_rules = min(of_rules) < math.inf or _gives_reserve(problem, g)
        if has_rules and math.isinf(pmax - pmin):
            raise InputError(
                f"generator {g} needs a finite PMIN and PMAX for its ramps, capabilities or reserve"
            )
        return cls(*(float(mw / problem.network.base_mva) for mw in (pmin, pmax, *of_rules)))

    @property
    def first_most(self) -> float:
        """The most of P + r in the first period of a run."""
        return min(self.pmax, self.startup, self.pmin + self.up)


def add_reserve(model: Model, problem: Problem) -> None:
    """The generators of an area, or of the system, hold what it requires (UCReserves)."""
    model.r = pyo.Var(model.periods, model.generators, domain=pyo.NonNegativeReals)
    for t, g in model.r:
        if g not in model.period[t].units or not _gives_reserve(problem, g):
            model.r[t, g].fix(0.0)
    rows = {}
    for k, there in enumerate(problem.reserve.providers(problem.network)):
        for t, mw in enumerate(problem.reserve.mw[k].tolist(), start=1):
            held = sum(int(there[g - 1]) * model.r[t, g] for g in model.generators)
            rows[t, k + 1] = held >= mw / problem.network.base_mva
    add_constraints(model, "reserve", rows)


def add_capabilities(model: Model, problem: Problem) -> None:
    """P + r is within PMAX, and within less in the first and last periods of a run (MaxOutput1 and 2)."""
    first, last = {}, {}
    for t, g in product(model.periods, model.generators):
        own = _Limits.of(problem, t, g)
        if g not in model.period[t].units or math.isinf(own.pmax - own.pmin):
            continue
        room = own.pmax * model.on[t, g] - _output(model, t, g) - model.r[t, g]
        first[t, g] = room >= (own.pmax - own.first_most) * model.start[t, g]
        if t < len(problem) and own.shutdown < own.pmax:
            last[t, g] = room >= (own.pmax - own.shutdown) * model.stop[t + 1, g]
    for g in model.generators:
        if (initial := _initial(problem, g)) is not None and initial > (
            most := _Limits.of(problem, 1, g).shutdown
        ):
            last[0, g] = (initial - most) * model.stop[1, g] <= 0  # MaxOutput2Init
    add_constraints(model, "headroom", first)
    add_constraints(model, "shutdown_capability", last)


def add_ramps(model: Model, problem: Problem) -> None:
    """From one output to the next, or between an output and PMIN at a start or a stop (RampUp, RampDown)."""
    up, down = {}, {}
    for t, g in product(model.periods, model.generators):
        before = _output(model, t - 1, g) if t > 1 else _initial(problem, g)
        if before is None:
            continue
        own, pmin_before = _Limits.of(problem, t, g), _Limits.of(problem, max(t - 1, 1), g).pmin
        output, start, stop = _output(model, t, g), model.start[t, g], model.stop[t, g]
        goes_on = model.on[t, g] - start
        if own.up < math.inf:
            # Before the first period the output may lie below PMIN.
            least_before = pmin_before if t > 1 else before
            allowed = own.up * goes_on + own.first_most * start - least_before * stop
            up[t, g] = output + model.r[t, g] - before <= allowed
        if own.down < math.inf:
            allowed = own.down * goes_on + (pmin_before + own.down) * stop - own.pmin * start
            down[t, g] = before - output <= allowed
    add_constraints(model, "ramp_up", up)
    add_constraints(model, "ramp_down", down)


def _output(model: Model, t: int, g: int) -> Expression:
    return model.period[t].Pg[g] if g in model.period[t].units else 0.0


def _initial(problem: Problem, g: int) -> float | None:
    """The output before the first period, if the generator was on and it is known."""
    status, mw = problem.rules.initial_status_h[g - 1], problem.rules.initial_mw[g - 1]
    return float(mw / problem.network.base_mva) if status > 0 and not math.isnan(mw) else None


def _gives_reserve(problem: Problem, g: int) -> bool:
    return bool(len(problem.reserve) and problem.rules.gives_reserve[g - 1])
