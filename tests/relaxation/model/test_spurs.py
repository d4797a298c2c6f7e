"""Limits on the current into trees without demand: valid, worth having, and never used at other loads."""

import duckdb
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import opf_assets as opf
from opf_assets.grid import Instance, Network
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.reference import m0_model
from opf_assets.relaxation.model.model import Model
from opf_assets.verification.spurs import most_series_current
from tests.relaxation.support import lower, variables_at
from tests.verification.samples import edited


def network_of(bus, gen, branch, prices):
    bus[:, Bus.BUS_I], bus[:, Bus.BUS_TYPE] = np.arange(1, len(bus) + 1), [3] + [1] * (len(bus) - 1)
    gen[:, Gen.GEN_STATUS] = branch[:, Branch.BR_STATUS] = 1
    return Network("spur", 100.0, bus, gen, branch, np.array([[2, 0, 0, 2, price, 0] for price in prices]))


def random_tree(seed, count):
    """Bus 1 has demand. Each other has a unit whose limits, like its voltage's, just admit the point."""
    rng = np.random.default_rng(seed)
    voltages = rng.uniform(0.9, 1.1, count) * np.exp(1j * rng.uniform(-0.1, 0.1, count))
    bus, gen, branch = (np.zeros((count - less, len(t))) for t, less in ((Bus, 0), (Gen, 0), (Branch, 1)))
    bus[:, Bus.VMIN], bus[:, Bus.VMAX] = np.outer([0.999, 1.001], np.abs(voltages))
    bus[0, Bus.PD], shunts = 10, rng.uniform(-9, 9, (count, 2)) * (seed % 2)
    bus[:, [Bus.GS, Bus.BS]] = shunts
    output = shunts @ [1, -1j] * np.abs(voltages) ** 2 + bus[:, Bus.PD]
    for child, row in enumerate(branch, start=1):
        start, end = rng.permutation([child, rng.integers(child)])
        r, x, b, tap, shift = rng.uniform([-0.02, 0.1, -0.5, 0.8, -3], [-0.01, 0.3, 0.5, 1.2, 3])
        b *= seed % 2
        inner = voltages[start] / (tap * np.exp(1j * np.radians(shift)))
        current = (inner - voltages[end]) / (r + 1j * x)
        output[start] += 100 * inner * np.conj(current + 0.5j * b * inner)
        output[end] += 100 * voltages[end] * np.conj(0.5j * b * voltages[end] - current)
        row[: Branch.SHIFT + 1] = start + 1, end + 1, r, x, b, 0, 0, 0, tap, shift
    gen[:, Gen.GEN_BUS] = np.arange(1, count + 1)
    gen[:, Gen.PMIN] = gen[:, Gen.PMAX] = output.real
    gen[:, Gen.QMIN] = gen[:, Gen.QMAX] = output.imag
    return Instance.of(network_of(bus, gen, branch, [1] * count)), voltages


@pytest.mark.parametrize("count", [2, 3, 8])
@pytest.mark.parametrize("seed", range(12))
def test_a_true_current_is_within_all_three_derivations(seed, count):
    instance, voltages = random_tree(seed, count)
    model = Model(instance)
    true = variables_at(model, voltages)[model.links.l_columns]
    checked = most_series_current(instance.grid, np.ones(count, dtype=bool)) ** 2
    assert np.all(true <= checked)
    assert len(model.spurs.branches)
    assert np.all(checked[model.spurs.branches] <= model.spurs.limits)
    assert np.sqrt(model.spurs.limits) == pytest.approx(np.sqrt(checked[model.spurs.branches]), abs=0.01)
    rows = m0_model(instance).spur_current
    drops = [pyo.value(rows[row].upper) for row in range(1, count)]
    assert drops == pytest.approx(checked * model.links.impedance**2)
    if count == 2 and seed % 2 == 0:  # one unit is all there is to take the current
        assert checked == pytest.approx(true, rel=0.003)


def power_station():
    """A town at bus 1, with ample reactive power. A branch of negative resistance leads to two units."""
    bus, gen, branch = np.zeros((4, len(Bus))), np.zeros((3, len(Gen))), np.zeros((3, len(Branch)))
    bus[:, [Bus.VMIN, Bus.VMAX]], bus[0, Bus.PD] = (0.9, 1.1), 1000
    gen[:, [Gen.GEN_BUS, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = (1, 2e3, -9e3, 9e3), (3, 99, -9, 9), (4, 99, -9, 9)
    branch[:, : Branch.BR_X + 1] = (1, 2, -0.003, 0.008), (2, 3, 0.001, 0.02), (4, 2, 0.001, 0.02)
    return network_of(bus, gen, branch, [30, 10, 10])


def test_no_power_is_made_from_a_current_that_cannot_flow():
    result = opf.bound(power_station())
    assert result.upper_bound == pytest.approx(802 * 30 + 198 * 10, rel=2e-3)
    assert 0 <= result.gap_percent < 0.05
    for bus in (1, 2, 3):
        loaded = Instance.of(edited(power_station(), "bus", bus, Bus.QD, 0.01))
        assert lower(loaded).lower_bound < 0.7 * result.lower_bound


def test_an_unlimited_unit_gives_no_limit():
    instance = Instance.of(edited(power_station(), "gen", 2, Gen.QMAX, np.inf))
    assert len(Model(instance).spurs.branches) == 0
    assert np.isinf(most_series_current(instance.grid, np.ones(4, dtype=bool))).tolist() == [
        True,
        False,
        True,
    ]


def test_replay_leaves_the_proof_out_when_the_spur_has_demand(tmp_path):
    warehouse, network = opf.Warehouse(tmp_path), power_station()
    opf.bound(network, warehouse=warehouse, primal=False)
    rows = [("town", 1, 1010, 0), ("active", 2, 900, 0), ("reactive", 2, 0, 900), ("unit", 4, 50, 0)]
    forecast = pd.DataFrame(rows, columns=["time", "bus", "pd_mw", "qd_mvar"])
    forecast.to_csv(tmp_path / "loads.csv", index=False)
    in_sql = warehouse.replay(warehouse.add_forecast(network, tmp_path / "loads.csv")).set_index("period")
    assert in_sql["lower_bound"].dropna().index.tolist() == ["town"]
    for period in forecast["time"]:
        replayed = opf.bound(network, forecast, period=period, warehouse=warehouse, method="replay")
        assert replayed.lower_bound <= replayed.upper_bound
        assert warehouse.verify(replayed.bound_id)
        assert period != "town" or replayed.gap_percent < 0.05


@pytest.mark.parametrize(
    ("change", "noticed"),
    [
        ("UPDATE history.affine_prices SET unloaded = false WHERE bus_row = 4", "replay"),
        ("UPDATE history.loads SET pd_mw = 1 WHERE bus_row = 3", "multipliers"),
    ],
)
def test_verify_checks_that_the_spur_has_no_demand(tmp_path, change, noticed):
    warehouse = opf.Warehouse(tmp_path)
    bound_id = opf.bound(power_station(), warehouse=warehouse, primal=False).bound_id
    assert warehouse.verify(bound_id)
    with duckdb.connect(warehouse.path) as connection:
        assert connection.execute(change).fetchone()[0] == 1
    assert noticed in {check.name for check in warehouse.verify(bound_id).checks if not check.passed}
