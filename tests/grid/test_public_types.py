"""Each copies, converts, validates and freezes what it is given."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import opf_assets as opf
from opf_assets import Branch, Changes, CutSettings, Gen, InputError, Instance, Loads, Outage, Settings
from tests.relaxation.support import two_buses


@pytest.mark.parametrize("form", [list, tuple, pd.Series, np.float32, np.int64, np.array])
def test_loads_are_the_same_in_any_form(form):
    loads = Loads(form([0, 30]), form([0, 0]))
    assert loads.pd_mw.dtype == np.float64
    assert loads.id == Loads(np.array([0.0, 30.0]), np.zeros(2)).id


def test_single_precision_demand_is_not_called_infeasible():
    network = two_buses(30, [(0, 30, 10, 0)]).network
    found = opf.bound(network, Loads(np.float32([0, 30]), np.float32([0, 0])), primal=False)
    assert found.lower_bound == pytest.approx(300, rel=1e-4)


@pytest.mark.parametrize(
    "again", [lambda one: one, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))]
)
def test_nothing_can_be_edited_behind_its_id(again):
    demand, network = np.ones(2), opf.load_case("case9")
    loads, changes = (
        Loads(demand, demand),
        Changes.between(network, gen=network.gen * 1.0 + np.eye(21)[Gen.PMAX]),
    )
    demand *= 2
    assert loads.pd_mw.tolist() == [1, 1]
    for array in (again(loads).pd_mw, again(network).bus, again(changes).cells):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True


@pytest.mark.parametrize(
    "make",
    [
        lambda network: Loads([1, np.nan], [0, 0]),
        lambda network: Loads([1, 2], [0]),
        lambda network: Loads([[1, 2]], [[0, 0]]),
        lambda network: Loads([1j, 2], [0, 0]),
        lambda network: Loads(["1", "2"], [0, 0]),
        lambda network: Loads(np.ma.array([1, 2], mask=[0, 1]), [0, 0]),
        lambda network: Outage((1.5,)),
        lambda network: replace(network, base_mva="a hundred"),
        lambda network: Instance(network, Loads([1], [1])),
        lambda network: Instance(network, network.bus[:, 2]),
        lambda network: Instance(network, Loads.of(network), changes=Changes([[1, 0, Branch.BR_X, 0.2]])),
        lambda network: Instance(network, Loads.of(network), changes=Changes([[0, 0, Gen.PMAX, -5]])).grid,
        lambda network: Instance(network, Loads.of(network), changes=Changes(committed=[4])),
        lambda network: Changes([[0, 0, Gen.PMAX, 1], [0, 0, Gen.PMAX, 2]]),
        lambda network: Settings(cold="no"),
        lambda network: Settings(cuts={}),
        lambda network: CutSettings(max_age=2.5),
        lambda network: CutSettings(jabr_fraction="0.5"),
    ],
)
def test_bad_values_are_refused(make):
    with pytest.raises(InputError):
        make(opf.load_case("case9"))


def test_numpy_scalars_become_plain_settings():
    settings = Settings(cold=np.True_, time_limit=np.int64(5), cuts=CutSettings(max_age=np.float32(3)))
    assert list(map(type, (settings.cold, settings.time_limit, settings.cuts.max_age))) == [bool, float, int]
