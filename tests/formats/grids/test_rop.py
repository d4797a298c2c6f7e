"""Costs from PSS/E's ROP files."""

import pytest

from opf_assets import InputError, InputWarning
from tests.formats.grids.raw_files import raw
from tests.formats.grids.samples import load_text

CASE = raw(gen="1,'W'\n1,'1'")
ROP = """0 / modification code
0
0
0
0
1, 1, 1.0, 7
1,'w ',,8
0
7, 9999, -9999, 2.0, 2, 1, 3
8, 9999, -9999, 3.0, 1, 1, 3
0
0
0
0
3, LINEAR 3, 3
0, 0
10, 50
20, 150
0
0
3, 'QUADRATIC 3', 100, 10, 0.5, 0, 0
0
"""
ROWS = [[2, 0, 0, 3, 1.5, 30, 300, 0, 0, 0], [1, 0, 0, 3, 0, 0, 10, 100, 20, 300]]


def costed(folder, text):
    (folder / "costs.ROP").write_text(text)
    return load_text(folder, CASE, "a.raw", folder / "costs.ROP")


@pytest.mark.filterwarnings("ignore:.*buses of type 1", "error")
@pytest.mark.parametrize(
    "text",
    [
        ROP,
        ROP.replace(",,", ",1,").replace(",", " ").replace("\n", "\r\n") + "Q\n",
        ROP.replace("'QUADRATIC 3'", "QUADRATIC 3").replace("LINEAR 3", ""),
        ROP.replace("code\n0\n0\n0\n0", "\n0 / End of Bus Load data, begin Generator Dispatch data"),
        ROP.replace("9999, -9999, 2.0, 2, 1, 3", ",,2,,,4").replace("3, LINEAR", "4, LINEAR"),
    ],
    ids=["plain", "blanks", "labels", "sections left out", "fields left out"],
)
def test_curves_times_the_price_of_fuel(tmp_path, text):
    assert costed(tmp_path, text).gencost.tolist() == ROWS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7, 9999", "7, 50", r"the case's limits hold.* gen 2 \('1_1'\)"),
        ("2, 1, 3", "2, 0, 3", "dispatched, though their tables have STATUS 0: gen 2"),
        ("code\n", "\n2, 1.05, 0.95\n", r"not used: bus voltage constraint \(line 2\)"),
    ],
)
def test_what_is_not_used_is_told(tmp_path, old, new, message):
    with pytest.warns(InputWarning, match=message):
        assert costed(tmp_path, ROP.replace(old, new)).gencost.tolist() == ROWS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 / mod", "gen,c1 /", "line 1: this is not a whole ROP file"),
        ("'w '", "2", "line 7: bus 1 has no unit with id '2'"),
        ("'w '", "1", "line 7: gen 2 .* has a cost already"),
        ("1,'w ',,8\n", "", "in service and have no cost: gen 1"),
        (",,8", ",,7", "line 7: units that share a dispatch table"),
        (",,8", ",0.5,8", "line 7: units that share a dispatch table"),
        (",,8", ",,9", "line 7: there is no active power dispatch table 9"),
        ("2, 1, 3", "2, 1, 4", "line 9: there is no piecewise linear cost 4"),
        ("2, 1, 3", "5, 1, 3", "line 9: CTYP must be"),
        ("8, 9999", "7, 9999", "line 10: active power dispatch table 7 is already in line 9"),
        ("20, 150\n", "", "line 18: the curve in line 15 needs 3 lines"),
        ("20, 150", "20, 60", "line 15: .*non-convex"),
        ("0.5, 0, 0", "0.5, 2, 0.1", "line 21: exponential costs"),
        ("0, 0\n0\n", "0, 0\n", "line 21: the file ends within the polynomial cost data"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"costs.ROP.*{message}"):
        costed(tmp_path, ROP.replace(old, new))
