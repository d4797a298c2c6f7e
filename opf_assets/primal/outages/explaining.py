"""Why an outage needs relief, or binds, in plain words."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from opf_assets.arrays import Floats, Ints
from opf_assets.grid import Instance, SetPoints
from opf_assets.primal.explain.binding import NEAR
from opf_assets.primal.explain.wording import figure, where_in_words
from opf_assets.primal.feasibility import Violation
from opf_assets.primal.given.power_flow import power_flow
from opf_assets.primal.model.flows import power_jacobian
from opf_assets.primal.outages.quantities import Quantities
from opf_assets.primal.results import Dispatch, Relief, UpperResult, dispatch_of
from opf_assets.watch import Watch

_SAME_PRICE = 0.6  # of the highest. Losses alone keep all the prices of an island above this
_SOME_WORTH = 1e-3  # per unit, on the scale of the highest price
_SOME_SHARE = 0.01  # of the largest relief of an island
_RESPONSES = "the units' responses are used up"


def what_limits(after: Instance, result: UpperResult) -> tuple[str, Violation | None]:
    """For a result of the instance after the outage, with all units running. Its prices choose the limit."""
    if result.point is None:
        return "no AC point was found after it", None
    relief, quantities = result.relief, Quantities(after)
    state, limits = quantities.state(dispatch_of(result.point)), quantities.limits(after.grid)
    values, prices = quantities.values(state[:, None])[:, 0], _prices(after, result)
    nearer = np.where(limits[1] - values <= values - limits[0], limits[1], limits[0])
    network_limits = np.concatenate([quantities.active, quantities.across, quantities.voltage])
    reached = network_limits[
        (np.abs(values - nearer) <= NEAR * np.maximum(np.abs(nearer), 1.0))[network_limits]
        & np.isfinite(nearer[network_limits])
    ]
    if prices is not None:
        if _only_active_power(after, prices):
            return _out_of_balance(after, relief), None
        worth = _multipliers(quantities, state, prices, reached, nearer == limits[1]) * np.abs(
            nearer[reached]
        )
        reached = reached[np.argsort(-worth)[: np.count_nonzero(worth > _SOME_WORTH)]]
    if not len(reached):
        return f"it needs relief at {where_in_words(after.network, relief)}" if relief else _RESPONSES, None
    at = int(reached[0])
    value = values[at]
    if relief and (served := _with_all_demand(after, relief.dispatch)):
        unrelieved = quantities.values(quantities.state(served)[:, None])[at, 0]
        value = unrelieved if not limits[0, at] <= unrelieved <= limits[1, at] else value
    limit = quantities.violation(at, value, nearer[at])
    if abs(value - nearer[at]) > NEAR * max(abs(nearer[at]), 1.0):
        return _broken(limit), limit
    return _reached(limit), replace(limit, excess_pu=0.0)


def _prices(after: Instance, result: UpperResult) -> Floats | None:
    """(2, live buses), with 1 as the largest."""
    if result.price_p is None or result.price_q is None:
        return None
    prices = np.nan_to_num(np.array([result.price_p, result.price_q])[:, after.grid.buses.rows])
    return prices / np.abs(prices).max() if prices.any() else None


def _only_active_power(after: Instance, prices: Floats) -> bool:
    """Whether a MW is worth about the same all over the island where power is worth most."""
    island = after.grid.buses.island
    active = prices[0, island == island[np.abs(prices).max(axis=0).argmax()]]
    return bool((active > _SAME_PRICE).all() or (active < -_SAME_PRICE).all())


def _out_of_balance(after: Instance, relief: Relief | None) -> str:
    """Of the smallest island that is, since what it lacks or has over is missed in the rest."""
    if relief is None:
        return _RESPONSES
    network, buses, units = after.network, after.grid.buses, after.grid.units
    change, sizes = network.at_hosts(relief.change_mw)[buses.rows], np.bincount(buses.island)
    surplus = np.bincount(buses.island, change)
    island = np.where(np.abs(surplus) >= _SOME_SHARE * np.abs(surplus).max(), sizes, np.inf).argmin()
    amount, inside = figure(abs(surplus[island])), buses.island == island
    if sizes[island] == sizes.max():
        return f"the units give {amount} MW {'too much' if surplus[island] > 0 else 'too little'}"
    if surplus[island] > 0 and len(stranded := units.rows[inside[units.bus]]):
        name = network.unit_name(int(stranded[relief.dispatch.p_mw[stranded].argmax()]))
        return f"it strands {name}, and {amount} MW have nowhere to go"
    bus = network.bus_numbers[buses.rows[np.abs(change * inside).argmax()]]
    return f"it cuts off {amount} MW at bus {bus}"


def _multipliers(
    quantities: Quantities, state: Floats, prices: Floats, reached: Ints, is_upper: np.ndarray
) -> Floats:
    """Of the limits reached: those with which the prices leave no gain in moving a voltage."""
    grid, count = quantities.grid, len(quantities.voltage)
    gain = -(power_jacobian(grid, state[quantities.angles], state[quantities.magnitudes]).T @ prices.ravel())
    of_branches, of_buses = reached[reached >= count], reached[reached < count]
    gradients = quantities.gradients(state)[:, : 2 * count]
    outward = gradients[of_branches].toarray() * np.where(is_upper[of_branches], 1.0, -1.0)[:, None]
    for row, at in enumerate(of_branches):
        if at >= quantities.active[0]:
            power = quantities.power(
                state[:, None], np.array([at - quantities.active[0]]), np.zeros(1, np.int64)
            )[0]
            reactive = gradients[[at + len(quantities.active)]].toarray()[0]
            outward[row] = (power.real * outward[row] + power.imag * reactive) / max(abs(power), NEAR)
    free = np.append(np.isnan(grid.buses.fixed_angle), ~np.isin(np.arange(count), of_buses))
    sizes = (
        nnls(outward[:, free].T, gain[free])[0]
        if len(of_branches) and free.any()
        else np.zeros(len(of_branches))
    )
    return np.append(sizes, np.abs(gain - sizes @ outward)[count + of_buses])


def _with_all_demand(after: Instance, point: Dispatch) -> Dispatch | None:
    """The power flow without the relief, at the same set points."""
    network = after.network
    vm_pu = point.vm_pu[network.bus_rows(network.unit_keys[:, 0])]
    return power_flow(after, SetPoints(point.p_mw, point.q_mvar, vm_pu), Watch(), point)


def _branch(limit: Violation) -> str:
    return f"branch {limit.file_row} (bus {limit.bus} to bus {limit.to_bus})"


def _reached(limit: Violation) -> str:
    return {
        "rating": f"{_branch(limit)} is at its rating",
        "angle": f"the angle across {_branch(limit)} is at its limit",
        "voltage": f"the voltage at bus {limit.bus} is at its limit",
    }[limit.kind]


def _broken(limit: Violation) -> str:
    assert limit.value is not None and limit.limit_value is not None
    excess, way = (
        abs(limit.value - limit.limit_value),
        "rises" if limit.value > limit.limit_value else "falls",
    )
    return {
        "rating": f"{_branch(limit)} overloads by {figure(excess)} MVA",
        "angle": f"the angle across {_branch(limit)} passes its limit by {figure(excess)} degrees",
        "voltage": f"the voltage at bus {limit.bus} {way} {figure(excess)} p.u. past its limit",
    }[limit.kind]
