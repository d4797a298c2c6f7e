"""The split of prices, against optimality itself and against power flows that are solved here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import root

from opf_assets import Warehouse
from opf_assets.grid import Instance, Outage
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.primal.explain.price_parts import with_price_parts
from opf_assets.primal.upper import solve_upper
from opf_assets.store.commit import commit
from opf_assets.watch import Watch
from tests.report.conftest import CASE
from tests.store import samples


def split(instance):
    upper = with_price_parts(instance, solve_upper(instance, Watch(), None))
    return upper, upper.price_p - upper.price_energy - upper.price_losses


def test_with_no_limit_reached_losses_explain_every_price():
    network = samples.case(samples.SMALL).network
    bus, gen = network.bus.copy(), network.gen.copy()
    bus[1:, Bus.VMIN], bus[1:, Bus.VMAX], bus[8, Bus.GS] = 0.5, 1.5, 5
    gen[0, [Gen.QMIN, Gen.QMAX]] = -500, 500
    upper, congestion = split(Instance.of(replace(network, bus=bus, gen=gen)))
    assert np.ptp(upper.price_losses) > 0.5
    assert congestion == pytest.approx(0, abs=1e-4)


def test_each_island_has_its_own_reference():
    upper, congestion = split(samples.instance(CASE, 0.5, Outage((1, 5))))  # leaves buses 2 and 3 apart
    assert upper.price_energy == pytest.approx(
        [upper.price_p[3], *[upper.price_p[1:3].mean()] * 2, *[upper.price_p[3]] * 2]
    )
    assert congestion[1:3] == pytest.approx(0, abs=1e-3)


def test_the_view_agrees_with_power_flows(home):
    entry = samples.entry(1, CASE)
    commit(home.database, [replace(entry, result=replace(entry.result, upper=split(entry.instance)[0]))])
    parts, state, units = (
        Warehouse(home.root).sql(f"FROM {view} ORDER BY {order}")
        for view, order in (("price_parts", "bus"), ("voltages", "bus"), ("dispatch", "file_row"))
    )
    network = samples.case(CASE).network
    admittance = np.zeros((5, 5), dtype=complex)
    for line in network.branch:
        ends = line[:2].astype(int) - 1
        series = np.array([[1, -1], [-1, 1]]) / (line[Branch.BR_R] + 1j * line[Branch.BR_X])
        admittance[np.ix_(ends, ends)] += series + 0.5j * line[Branch.BR_B] * np.eye(2)
    share = network.bus[:, Bus.PD] / network.bus[:, Bus.PD].sum()
    spare = (network.gen[:, Gen.QMAX] - units.q_mvar.abs()) > 0.01  # the limits are symmetric
    loose = ~np.isin(np.arange(1, 6), units.bus[spare])

    def injected(step):
        magnitude = state.vm_pu.to_numpy().copy()
        magnitude[loose] += step[5:]
        voltage = magnitude * np.exp(1j * (np.radians(state.va_deg.to_numpy()) + np.append(0, step[1:5])))
        return voltage * (admittance @ voltage).conj()

    def supplied(bus, more):
        """What the reference gives when that bus draws more."""

        def mismatch(step):
            change = injected(step) - injected(0 * step)
            return np.append(change.real - step[0] * share + more * np.eye(5)[bus], change.imag[loose])

        return root(mismatch, np.zeros(5 + loose.sum())).x[0]

    factors = np.array([(supplied(bus, 1e-3) - supplied(bus, -1e-3)) / 2e-3 - 1 for bus in range(5)])
    energy = share @ parts.price_p
    assert list(parts.energy) == pytest.approx([energy] * 5)
    assert list(parts.losses) == pytest.approx(energy * factors, abs=1e-5)
    assert list(parts.energy + parts.losses + parts.congestion) == pytest.approx(list(parts.price_p))
    assert parts.congestion[4] < -15 and parts.congestion[3] > 5  # either side of the full line
