"""Costs that are given beside a case."""

import dataclasses
import io

import pandas as pd
import pytest

from opf_assets import InputError, InputWarning, Instance, Settings, validate
from opf_assets.formats.cases import with_costs
from opf_assets.solve import solve
from tests.formats.grids.raw_files import raw
from tests.formats.grids.samples import TWO_BUSES, load_text

NO_COSTS = TWO_BUSES + "mpc.gencost = []; mpc.gen_name = {'Coal' 'ST'; 'Gas' 'CT'};"
TABLE = "gen,c2,c1,c0\n1,0.25,10,5\n2,0,50,0\n"
ROWS = [[2, 0, 0, 3, 0.25, 10, 5], [2, 0, 0, 3, 0, 50, 0]]


def costed(folder, table, case=NO_COSTS, name="sample.m"):
    (folder / "costs.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return load_text(folder, case, name, folder / "costs.csv")


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.encode("utf-16"),
        "Costs\n\nUnit;C0 ($/h);C1 ($/MWh);C2 ($/MW²h)\r\ngas;0;50;0\r\nCoal;5;10;0,25\r\n",
        "bus\tid\tc2\tc1\tc0\n1\t1\t.25\t10\t5\n2\t\t0\t50\t0\n",
    ],
)
def test_spellings_of_one_table(tmp_path, table):
    assert costed(tmp_path, table).gencost.tolist() == ROWS


def test_a_frame_a_workbook_and_parquet(tmp_path):
    network, frame = load_text(tmp_path, NO_COSTS), pd.read_csv(io.StringIO(TABLE))
    frame.to_excel(tmp_path / "c.xlsx", index=False)
    frame.to_parquet(tmp_path / "c.parquet")
    for costs in (frame, frame.set_index("gen"), tmp_path / "c.xlsx", str(tmp_path / "c.parquet")):
        assert with_costs(network, costs).gencost.tolist() == ROWS


def test_curves_beside_coefficients(tmp_path):
    network = costed(tmp_path, "gen,c1,p_mw,cost\n1,,60,600\n2,50,,\n1,,0,0\n1,,200,10400\n")
    assert solve(Instance.of(network), None, Settings()).upper.upper_bound == pytest.approx(600 + 40 * 50)


def test_uniform_costs_replace_even_unusable_ones(tmp_path):
    network = load_text(tmp_path, TWO_BUSES + "mpc.gencost(1, MODEL) = 7;", costs="uniform")
    assert solve(Instance.of(network), None, Settings()).upper.upper_bound == pytest.approx(100)


def test_machines_of_a_raw_file_go_by_their_id(tmp_path):
    network = costed(
        tmp_path, "bus,id,c1\n1,1,30\n1,'w ',10\n1,2,20\n", raw(gen="1,'W'\n1,'2'\n1,'1'"), "a.raw"
    )
    assert network.gencost[:, 5].tolist() == [10, 20, 30]


def test_a_unit_that_is_left_out_keeps_its_cost_or_stays_off(tmp_path):
    with pytest.warns(InputWarning, match="keep the case's costs: gen 2"):
        assert costed(tmp_path, "gen,c1\n1,3\n", TWO_BUSES).gencost[1].tolist() == [2, 0, 0, 2, 50, 0, 0]
    network = costed(tmp_path, "gen,c1\n1,3\n", NO_COSTS + "mpc.gen(2, GEN_STATUS) = 0;")
    with pytest.raises(InputError, match="row 2: the unit is in service and has no cost"):
        validate(dataclasses.replace(network, gen=load_text(tmp_path, NO_COSTS).gen))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("gen,c1\n1,10\n", r"in service and have no cost: gen 2 \('Gas'\)"),
        (TABLE + "Coal,0,1,0\n", "line 4: gen 1 .* has a cost already, in line 2"),
        (TABLE + "Wind,0,1,0\n", "line 4: sample has no unit 'Wind'"),
        (TABLE.replace("50", ""), "line 3: c1 is empty"),
        (TABLE.replace("0.25", "-1"), "line 2: .*non-convex"),
        ("gen,p_mw,cost\n1,0,0\n1,5,90\n1,9,91\n2,0,0\n2,1,1\n", "line 2: .*non-convex"),
        ("gen,c3,c1\n1,1,1\n", "'c3' looks like a cost"),
        ("hour,gen,c1\n1,1,1\n", "one set of costs"),
        ("bus,id,c1\n1,2,1\n", r"line 2: bus 1 has no unit with id '2' \(it has 1\)"),
        ("gen,bus,c1\n1,2,1\n", "line 2: gen 1 .* is not at bus '2'"),
        ("gen;c1\n1;1,234\n2;5\n", "fourth decimal"),
        ("gen,price\n1,2\n", "The columns must be gen"),
        ("gen,p_mw,cost\n" + "1,1,1\n" * 201, "200 points in one curve"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals(tmp_path, table, message):
    with pytest.raises(InputError, match=f"costs.csv.*{message}"):
        costed(tmp_path, table)


def test_what_is_no_table(tmp_path):
    with pytest.raises(InputError, match=r"unifrom: there is no such file.*'uniform'"):
        load_text(tmp_path, NO_COSTS, costs="unifrom")
    with pytest.raises(InputError, match="costs must be"):
        load_text(tmp_path, NO_COSTS, costs=[1, 2])
