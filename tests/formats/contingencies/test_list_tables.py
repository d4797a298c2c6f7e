import io

import pandas as pd
import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats.contingencies import Contingency, joined, read_contingency_list
from opf_assets.formats.options import ForecastOptions
from opf_assets.grid import Outage
from tests.formats.forecasts.support import network

MIXED = "contingency,branch,gen\nstorm,4,\n7,,3\nstorm,2,1\n"
EXPECTED = (Contingency("storm", Outage((2, 4), (1,))), Contingency("7", Outage((), (3,))))


def read(folder, text, name="list.csv", **options):
    if text is not None:
        (folder / name).write_text(text)
    return read_contingency_list(folder / name, network(), ForecastOptions(**options))


@pytest.mark.parametrize(
    "text",
    [
        MIXED,
        "Outages for June\n\nCTG Label;Line No;Unit Name\nstorm;branch 4;\n7.0;;pump\n storm ;2,0;COAL_1\n",
        "gen,from_bus,to_bus,ckt,contingency\n,50,40,1,storm\n3,,,1,7\n,10,20,,storm\n1,,,,storm\n",
    ],
)
def test_rows_of_one_label_make_one_contingency(tmp_path, text):
    assert read(tmp_path, text).contingencies == EXPECTED


def test_workbooks_and_parquet_files_with_empty_numbers(tmp_path):
    frame = pd.read_csv(io.StringIO(MIXED))
    frame.to_parquet(tmp_path / "list.parquet")
    frame.to_excel(tmp_path / "list.xlsx", index=False)
    for name in ("list.parquet", "list.xlsx"):
        assert read(tmp_path, None, name).contingencies == EXPECTED


def test_map_and_where_apply_to_every_column(tmp_path):
    text = (
        "case,branch,gen,status\nstorm,West,,in\n7,,Hydro,in\nstorm,2,1,in\nold,1,,out\nnew,East,,in\n"
        "test,3,,in\n"
    )
    names = ("case=contingency", "West=branch 4", "Hydro=gen 3", "East=skip", "test=skip")
    found = read(tmp_path, text, map=(*names, "other=gen 1"), where="status=in")
    assert found.contingencies == EXPECTED
    assert found.matched == {*names, "status=in"}


def test_a_column_that_is_not_read_is_named(tmp_path):
    with pytest.warns(InputWarning, match="not read: 'name', 'probability'"):
        found = read(tmp_path, "contingency,name,branch,probability\nA,Pump,1,0.01\n")
    assert found.contingencies == (Contingency("A", Outage((1,))),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MIXED + "x,5,\ny,,Pomp\n", "line 5: five has no branch '5'.*line 6: five has no unit 'Pomp'"),
        (MIXED + ",1,\n", "line 5: the contingency is empty"),
        (MIXED + "Storm,1,\n", "line 5: 'Storm' differs from 'storm' only"),
        (MIXED + "x,,\n", "line 5: the row names no branch and no gen"),
        ("contingency,from,to\nx,10,50\n", "line 2: five has no branch from bus 10 to bus 50"),
        ("contingency,branch,action\nx,1,close\n", "line 1, in the header: 'action' may change"),
        ("contingency,branch 1,gen\nx,1,2\n", "'branch 1' may change"),
        ("hour,contingency,branch\n1,x,1\n", "holds for every period"),
        ("contingency,line,branch_id\nx,1,2\n", "cannot be used together"),
        ("branch,gen\n1,2\n", "The columns must be contingency"),
        ("contingency,gen\n", "no rows"),
    ],
)
def test_a_fault_has_its_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"list\.csv.*{message}"):
        read(tmp_path, text)


def test_lists_share_a_label_only_for_the_same_outage(tmp_path):
    n_1 = [Contingency("branch 1", Outage((1,)))]
    lists = [read(tmp_path, MIXED), read(tmp_path, "contingency,branch\nbranch 1,1\n", "same.csv")]
    assert joined(lists, n_1) == [*n_1, *EXPECTED]
    with pytest.raises(
        InputError, match=r"other\.csv: the label '7' stands for another outage in .*list\.csv"
    ):
        joined([*lists, read(tmp_path, "contingency,branch\n7,1\n", "other.csv")])
