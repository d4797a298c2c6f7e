"""Finding a need: one period's relaxation, solved for the master's commitment and at the rules' prices."""

from dataclasses import dataclass, replace

import numpy as np

from opf_assets.arrays import Bools, Floats, Ints
from opf_assets.coupled.certificate import GridNeed
from opf_assets.coupled.proof.needs import GridMultipliers, need_from
from opf_assets.coupled.solvers.side_by_side import SideBySide
from opf_assets.grid import Conditions, Instance, Network, Outage, Terms, UnitKind
from opf_assets.grid.columns import Cost, CostModel, Gen
from opf_assets.grid.problem import Problem
from opf_assets.incumbent import OperatingPoint
from opf_assets.primal.results import Dispatch
from opf_assets.relaxation.methods.closing.star_form import StarForm
from opf_assets.relaxation.methods.conic import solve_model
from opf_assets.relaxation.methods.infeasibility import check_islands
from opf_assets.relaxation.methods.restart import restart_from, restored
from opf_assets.relaxation.methods.semidefinite import solve_cliques
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.search import Search
from opf_assets.relaxation.results import Restart
from opf_assets.watch import Watch

_OFF = 1e-6  # a smaller share counts as none
_CLIQUE_TOLERANCE, _CURRENTS_TOLERANCE = 2e-4, 5e-4  # of the cost
_LEAST_REACH = 1e-4  # per unit: with no response at all, the solver would have no interior to move in
_SCALED_COLUMNS = [
    Gen.PMIN,
    Gen.QMIN,
    Gen.QMAX,
    Gen.PC1,
    Gen.PC2,
    Gen.QC1MIN,
    Gen.QC1MAX,
    Gen.QC2MIN,
    Gen.QC2MAX,
]


@dataclass(frozen=True, eq=False)
class Question:
    """The arrays run over the units of `Problem.with_stores`."""

    period: int
    shares: Floats  # of the time that each runs
    ceilings_mw: Floats  # on its active output, with its share and any start or stop counted
    prices: Floats  # $/MWh on its active output, for what that does to the rules
    # A pull towards the master's active output, as $/h for a MW², where a price alone would swing it.
    pull: Floats
    centre_mw: Floats
    spare_price: float  # $/MWh, at which a bus may have what its units would give if they all ran
    unpriced: tuple[Bools, Bools]  # `unpriced_balances`, before an outage and after one
    cliques: tuple[Ints, Floats] | None  # their members, and the buses' places
    restart: Restart | None
    outages: tuple[Outage, ...] = ()  # that are solved beside the intact grid
    near: Dispatch | None = None  # if set, the buses' currents are limited too, and the solve starts there


@dataclass(frozen=True, eq=False)
class Answer:
    needs: list[GridNeed]
    restart: Restart | None


def separate(problem: Problem, question: Question, watch: Watch) -> Answer:
    """However the solve ends, its multipliers give valid needs: they are evaluated on the true instances."""
    instance, search, restart = problem.instances[question.period], Search(watch), question.restart
    afters = [problem.emergencies[question.period].after(outage) for outage in question.outages]
    parts = [_as_asked(instance, question), *(_as_asked_after(after, question) for after in afters)]
    responses = problem.security.responses_mw(instance.edited) if problem.security else np.zeros(0)
    shares = np.maximum(question.shares[: len(responses)], _OFF)
    whole = SideBySide(parts, np.maximum(responses * shares, _LEAST_REACH * instance.network.base_mva))
    model = Model(whole.instance)
    check_islands(model, search)
    cliques = whole.cliques(*question.cliques) if question.cliques else None
    if search.infeasible:
        restart = None
    elif cliques and question.near:
        _solve_with_currents(whole, [instance, *afters], cliques, question.near, search)
    elif plain := solve_model(model, restored(model, restart) if restart else None, search):
        tight = solve_cliques(*cliques, plain, search, _CLIQUE_TOLERANCE, restart) if cliques else None
        restart = restart_from(plain, tight)
    if search.best is None:
        return Answer([], restart)
    found = GridMultipliers.of(search.best)
    needs = [
        need_from(own, whole.part_of(found, at), question.unpriced[outage is not None], outage)
        for at, (own, outage) in enumerate(zip([instance, *afters], [None, *question.outages], strict=True))
    ]
    return Answer([need for need in needs if need], restart)


def _solve_with_currents(
    whole: SideBySide, instances: list[Instance], cliques: tuple[Ints, Floats], near: Dispatch, search: Search
) -> None:
    """The limits are those of the true instances, so that the needs hold for every commitment."""
    ranges = Ranges(np.concatenate([Ranges.of(one.grid).limits for one in instances], axis=-1))
    voltages = near.vm_pu * np.exp(1j * np.radians(near.va_deg))
    grid = whole.instance.grid
    outputs = (
        np.array([whole.by_unit(near.p_mw), whole.by_unit(near.q_mvar)])[:, grid.units.rows] / grid.base_mva
    )
    start = OperatingPoint(
        np.concatenate([voltages[one.grid.buses.rows] for one in instances]), outputs.ravel()
    )
    form = StarForm(whole.instance, *cliques, ranges, start)
    size = max(
        abs(grid.costs.at(np.clip(start.outputs, grid.units.lower, grid.units.upper))), form.scaling.money
    )
    if found := form.solve(_CURRENTS_TOLERANCE * size, np.inf, 0.0, search.watch):
        search.offer(found.solution.proof)


def _as_asked_after(after: Instance, question: Question) -> Instance:
    """After an outage, only the spare units cost anything, and no start or stop caps an output."""
    network, count = after.edited, len(after.network.gen)
    ceilings_mw = network.gen[:, Gen.PMAX] * np.maximum(question.shares[:count], _OFF)
    asked = _as_asked(after, replace(question, ceilings_mw=ceilings_mw))
    gencost, dclinecost = asked.network.gencost.copy(), asked.network.dclinecost.copy()
    for own in (*(block[:count] for block in np.split(gencost, 2)), dclinecost):
        own[:] = 0.0
        own[:, Cost.MODEL], own[:, Cost.NCOST] = CostModel.POLYNOMIAL, 1
    free = replace(asked.network, gencost=gencost, dclinecost=dclinecost)
    return Instance.of(free, Conditions(asked.loads, asked.outage))


def _as_asked(instance: Instance, question: Question) -> Instance:
    """A unit that runs for a share u has u times its limits, and the cost u·f(output/u)."""
    network, count = instance.edited, len(instance.network.gen)
    shares = np.where(question.shares[:count] < _OFF, 0.0, question.shares[:count])
    gen = network.gen.copy()
    gen[:, _SCALED_COLUMNS] *= np.where(shares > 0, shares, 1.0)[:, None]
    gen[:, Gen.PMAX] = np.where(
        shares > 0, np.maximum(question.ceilings_mw[:count], gen[:, Gen.PMIN]), gen[:, Gen.PMAX]
    )
    gen[shares == 0, Gen.GEN_STATUS] = 0
    costs = [_for_share(block, np.where(shares > 0, shares, 1.0)) for block in _cost_blocks(network)]
    pull = np.where(costs[0][:, Cost.MODEL] == CostModel.POLYNOMIAL, question.pull[:count], 0.0)
    costs[0][:, Cost.COST] += pull
    prices = question.prices.copy()
    prices[:count] -= 2 * pull * question.centre_mw[:count]

    spare, spare_costs = _spare_units(instance, shares, question.spare_price, costs[0].shape[1])
    gencost = np.vstack([costs[0], spare_costs, costs[1], spare_costs])
    asked = replace(network, gen=np.vstack([gen, spare]), gencost=gencost, gen_names=(), gen_kinds=())
    prices = np.insert(prices, count, np.zeros(len(spare)))
    terms = Terms(np.append(prices, np.zeros(len(prices))))
    return Instance.of(asked, Conditions(instance.loads, instance.outage, terms=terms))


def _cost_blocks(network: Network) -> list[Floats]:
    """The cost rows of P and of Q, with room for three points, and each polynomial as a parabola."""
    count, given = len(network.gen), network.gencost
    rows = np.zeros((2 * count, max(given.shape[1], Cost.COST + 6)))
    rows[: len(given), : given.shape[1]] = given
    polynomial = np.flatnonzero(rows[:, Cost.MODEL] != CostModel.PW_LINEAR)
    places = rows[polynomial, Cost.NCOST].astype(np.int64)[:, None] - np.arange(3, 0, -1)
    parabola = np.where(places >= 0, rows[polynomial[:, None], Cost.COST + np.maximum(places, 0)], 0.0)
    rows[polynomial] = 0.0
    rows[polynomial, Cost.MODEL], rows[polynomial, Cost.NCOST] = CostModel.POLYNOMIAL, 3
    rows[polynomial, Cost.COST : Cost.COST + 3] = parabola
    return [rows[:count], rows[count:]]


def _for_share(rows: Floats, shares: Floats) -> Floats:
    scaled, curved = rows.copy(), rows[:, Cost.MODEL] == CostModel.PW_LINEAR
    scaled[curved, Cost.COST :] *= shares[curved, None]
    scaled[~curved, Cost.COST] /= shares[~curved]
    scaled[~curved, Cost.COST + 2] *= shares[~curved]
    return scaled


def _spare_units(instance: Instance, shares: Floats, price: float, width: int) -> tuple[Floats, Floats]:
    """A dear unit at each bus that has a choice, so that no commitment leaves the period without a solution.

    An infeasible period would give only a ray, which says nothing of cost.
    """
    network, units = instance.edited, instance.grid.units
    rows = units.rows[(units.kind == UnitKind.GENERATOR) & units.optional]
    buses, at = np.unique(network.gen[rows, Gen.GEN_BUS], return_inverse=True)
    spare = np.zeros((len(buses), network.gen.shape[1]))
    spare[:, Gen.GEN_BUS], spare[:, Gen.GEN_STATUS] = buses, 1
    for low, high in ((Gen.PMIN, Gen.PMAX), (Gen.QMIN, Gen.QMAX)):
        reach = np.minimum(np.abs(network.gen[rows][:, [low, high]]).max(axis=1), 100 * network.base_mva)
        spare[:, high] = np.bincount(at, reach, len(buses))
        spare[:, low] = -spare[:, high]
    costs = np.zeros((len(buses), width))
    costs[:, Cost.MODEL], costs[:, Cost.NCOST] = CostModel.PW_LINEAR, 3
    costs[:, Cost.COST : Cost.COST + 6] = -1, price, 0, 0, 1, price
    return spare, costs
