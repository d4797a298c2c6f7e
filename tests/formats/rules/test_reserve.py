import numpy as np
import pytest

from opf_assets import InputError
from tests.formats.rules.support import loads_at, series

ONE, TWO = "2027-03-01 00:00", "2027-03-01 01:00"
LOADS = loads_at(ONE, TWO)


@pytest.mark.parametrize(
    ("texts", "areas", "mw"),
    [
        ("reserve_mw\n30\n", [np.nan], [[30, 30]]),
        (f"time,Spinning Reserve (kW)\n{TWO},2000\n{ONE},1000\n", [np.nan], [[1, 2]]),
        ("area;reserve_mw\n2;7,5\n1;3\n", [1, 2], [[3, 3], [7.5, 7.5]]),
        (f"time,area,reserve_mw\n{ONE},2,5\n{TWO},2,6\n", [2], [[5, 6]]),
        (f"time,area 1,Area 2 reserve (MW)\n{ONE},1,2\n{TWO},3,4\n", [1, 2], [[1, 3], [2, 4]]),
        ([f"time,reserve_mw\n{ONE},1\n", f"time,reserve_mw\n{TWO},2\n"], [np.nan], [[1, 2]]),
        (
            [
                "Year,Month,Day,Period,Spin_Up_R2\n" + "".join(f"2027,3,1,{n},{n}\n" for n in range(1, 25)),
                "reserve_mw\n9\n",
            ],
            [np.nan, 2],
            [[9, 9], [1, 2]],
        ),
    ],
)
def test_forms(tmp_path, texts, areas, mw):
    reserve = series(tmp_path, LOADS, reserve=texts).reserve
    np.testing.assert_array_equal(reserve.areas, areas)
    assert reserve.mw.tolist() == mw


def test_a_map_names_an_area(tmp_path):
    text = f"time,North\n{ONE},1\n{TWO},2\n"
    assert series(tmp_path, LOADS, reserve=text, options={"map": "North=area 2"}).reserve.areas.tolist() == [
        2
    ]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ("area,reserve_mw\n1,5\n3,5\n", "line 3: case9 has no area 3"),
        ("area,reserve_mw\n1,-5\n", "line 2: area 1 needs -5 MW of reserve, which is negative"),
        ("reserve_mw\n50000\n", "line 2: .* looks like kW"),
        ("area,reserve_mw\n1,5\n1,6\n", "line 3: area 1 is repeated from line 2"),
        (f"time,reserve_mw\n{ONE},\n{TWO},5\n", "line 2: 'reserve_mw' is empty"),
        (f"time,reserve_mw\n{ONE},5\n", "no reserve for the period '2027-03-01T01:00:00Z' is given"),
        (
            f"time,reserve_mw\n{ONE},5\n2027-03-01 00:30,9\n{TWO},5\n",
            "line 3: .*00:30:00Z lies inside a period",
        ),
        ("zone,reserve_mw\n1,5\n", "'zone' may hold a rule"),
        (f"time,reserve_mw,Reg_Up\n{ONE},5,1\n", "'Reg_Up' may hold a rule"),
        (
            ["reserve_mw\n5\n", f"time,reserve_mw\n{ONE},5\n{TWO},6\n"],
            r"line 2 and .*2\.csv, line 3 disagree",
        ),
    ],
)
def test_faults_name_file_line_and_cause(tmp_path, texts, cause):
    with pytest.raises(InputError, match=rf"reserve1\.csv.*{cause}"):
        series(tmp_path, LOADS, reserve=texts)
