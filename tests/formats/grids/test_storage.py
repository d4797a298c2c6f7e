"""PowerModels' table of stores."""

import pytest

from opf_assets import InputError, Instance, Warehouse, load_case, write_case
from opf_assets.grid.columns import Storage
from opf_assets.store.history.cases import read_network
from tests.formats.grids.samples import FIRST_ADDED_LINE, two_buses

STORE = [2, 0, 0, 20, 100, 30, 40, 0.8, 0.9, 50, -30, 10, 0, 0, 0, 0, 1]


def with_store(folder, **changes):
    """After one that is out of service."""
    store = [changes.get(column.name, STORE[column]) for column in Storage]
    return two_buses(folder, f"mpc.storage = [{'9 ' * 16} 0;\n{' '.join(map(str, store))}];")


def test_a_store_is_part_of_the_case_and_is_never_dropped(tmp_path):
    assert with_store(tmp_path, STATUS=0).version == two_buses(tmp_path).version
    network = with_store(tmp_path)
    assert network.storage.tolist() == [STORE]
    write_case(network, tmp_path / "copy.m")
    assert load_case(tmp_path / "copy.m").version == network.version != two_buses(tmp_path).version
    warehouse = Warehouse(tmp_path / "home")
    warehouse.add_case(tmp_path / "copy.m")
    with warehouse.database.read() as db:
        assert read_network(db, "copy", network.version).storage.tolist() == [STORE]
    with pytest.raises(InputError, match="use opf schedule"):
        _ = Instance.of(network).grid


FAULTS = """STORAGE_BUS=7 X=0.1 P_LOSS=1 THERMAL_RATING=49 ENERGY=101 ENERGY=-1 CHARGE_EFFICIENCY=90
    DISCHARGE_RATING=0 QMIN=11 QMAX=inf"""


@pytest.mark.parametrize("fault", FAULTS.split())
def test_what_cannot_be_modelled_exactly_is_refused_by_name(tmp_path, fault):
    column, value = fault.split("=")
    with pytest.raises(InputError, match=f"line {FIRST_ADDED_LINE + 1}: .*{column} is {value}"):
        with_store(tmp_path, **{column: value})
