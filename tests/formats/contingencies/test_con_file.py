import gzip

import pytest

from opf_assets.errors import InputError
from opf_assets.formats.cases import load_case
from opf_assets.formats.contingencies import Contingency, read_contingencies
from opf_assets.grid import Outage
from tests.formats.grids import raw_files

# Rows 1 to 4 are lines, 5 to 7 the windings of T1, and 8 to 10 those of T2.
LINES = "1,2,'1',0,0.1\n2,1,'BL',0,0.1\n2,3,'1',0,0.1\n3,4,'2',0,0.1"
THREE_WINDINGS = "{},'{}',1,1,1,0,0,2,'',1\n0,0.1,100,0,0.1,100,0,0.1,100\n1,0\n1,0\n1,0"


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    stars = f"{THREE_WINDINGS.format('1,2,3', 'T1')}\n{THREE_WINDINGS.format('3,1,2', 'T2')}"
    folder, buses = tmp_path_factory.mktemp("raw"), raw_files.BUSES + ",2"
    return raw_files.read(folder, bus=buses, branch=LINES, transformer=stars, gen="1,'G2'\n1,'1'\n4,'1'")


def read(folder, network, text, name="list.con"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return read_contingencies(folder / name, network)


@pytest.mark.parametrize(
    ("action", "branches", "generators"),
    [
        ("OPEN BRANCH FROM BUS  1 TO BUS  2 CIRCUIT  BL", (2,), ()),
        ("trip line from bus 2 to bus 1 ckt '1 ' / 230 kV", (1,), ()),
        ('\tDISCONNECT\tBRANCH FROM BUS 4 TO 3 CKT "2" /* was 1', (4,), ()),
        ("OPEN LINE FROM BUS 1 TO BUS 2", (1,), ()),
        ("OPEN BRANCH FROM BUS 2 TO BUS 3 TO BUS 1 CIRCUIT T1", (5, 6, 7), ()),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 TO BUS 3 CKT t2", (8, 9, 10), ()),
        ("DISCONNECT THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3 CKT T2", (10,), ()),
        ("REMOVE UNIT 1 FROM BUS 1", (), (2,)),
        ("Remove Machine 'g2' from bus 1\nTRIP UNIT 1 AT BUS 4\nOPEN LINE FROM BUS 3 TO BUS 2", (3,), (1, 3)),
    ],
)
def test_each_spelling_names_its_rows(tmp_path, network, action, branches, generators):
    found = read(tmp_path, network, f"CONTINGENCY A\n{action}\nEND\nEND\n")
    assert found == [Contingency("A", Outage(branches, generators))]


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        ("list.con", lambda text: text.replace("\n", "\r\n")),
        ("LIST.CON", lambda text: text.encode("utf-16")),
        ("list.con.gz", lambda text: gzip.compress(text.encode())),
        ("list.txt", str),
    ],
)
def test_labels_and_comments(tmp_path, network, name, saved):
    text = (
        "/PSS(R)E 35\nCOM it's a list\nBUSNUMBERS\n\n"
        "CONTINGENCY 'O'HARE 1/2 ' / first\n COM inside\n OPEN LINE FROM BUS 2 TO BUS 3\nEND\n"
        "contingency Comet/b\n! off\n REMOVE UNIT 1 FROM BUS 4\nend /* done\n"
    )
    assert read(tmp_path, network, saved(text), name) == [
        Contingency("O'HARE 1/2", Outage((3,))),
        Contingency("Comet/b", Outage((), (3,))),
    ]


def test_without_ids_circuits_and_machines_count_from_one(tmp_path):
    text = "CONTINGENCY A\nOPEN LINE FROM BUS 21 TO BUS 15 CKT 2\nREMOVE UNIT 3 FROM BUS 2\nEND"
    assert read(tmp_path, load_case("case24_ieee_rts"), text) == [Contingency("A", Outage((26,), (7,)))]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 4\nEND", "line 2: .* no branch from bus 1 to bus 4"),
        ("OPEN LINE FROM BUS 3 TO BUS 4\nEND", r"line 2: .* no circuit '1' .*it has '2'"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 TO BUS 3\nEND", "line 2: .* no three-winding transformer '1'"),
        (
            "REMOVE UNIT 2 FROM BUS 1\nREMOVE UNIT 1 FROM BUS 2\nEND",
            "line 2: .* id '2'.*line 3: .* no unit at",
        ),
        ("OPEN LINE FROM BUS 'A 230' TO BUS 2\nEND", "line 2: 'A 230' is not the number of a bus"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 1 BL\nEND", "line 2: .* is not of the form"),
        ("REMOVE UNIT 1 FROM BUS 1 DISPATCH\nEND", "line 2: .* is not of the form"),
        ("CLOSE LINE FROM BUS 1 TO BUS 2\nEND", "line 2: .* switches something on"),
        ("DISCONNECT BUS 2\nEND", "line 2: .* drops a bus"),
        ("SET BUS 2 LOAD TO 0 MW\nEND", "line 2: 'SET BUS 2 LOAD TO 0 MW' is not modelled"),
        ("END", "line 2: 'A' switches nothing off"),
        ("{0}", "line 1: 'A' has no END"),
        ("{0}\nCONTINGENCY B\n{0}\nEND", "line 3: 'A' has no END before"),
        ("{0}\nEND\nCONTINGENCY 'A'\n{0}\nEND", "line 4: the label 'A' is repeated from line 1"),
        ("{0}\nEND\nCONTINGENCY\n{0}\nEND", "line 4: a CONTINGENCY needs a label"),
        ("{0}\nEND\nEND\nCONTINGENCY B\n{0}\nEND", "line 5: the END on line 4 closes the file"),
        ("{0}\nEND\n{0}", "line 4: .* stands outside"),
        ("{0}\nEND\nSINGLE BRANCH IN SUBSYSTEM 'ALL'", "line 4: .* needs a subsystem"),
    ],
)
def test_a_fault_has_its_line_and_cause(tmp_path, network, body, message):
    with pytest.raises(InputError, match=rf"list\.con, {message}"):
        read(tmp_path, network, "CONTINGENCY A\n" + body.format("REMOVE UNIT 1 FROM BUS 4"))


def test_a_file_with_no_contingency_is_refused(tmp_path, network):
    with pytest.raises(InputError, match="holds no CONTINGENCY"):
        read(tmp_path, network, "COM nothing\nEND\n")
