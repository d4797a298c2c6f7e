"""One forecast saved in many ways, and at random damaged."""

import gzip
import io
import random
import warnings
import zipfile
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats import limits
from opf_assets.formats.forecasts import read_forecast
from opf_assets.formats.tables import delimited
from tests.formats.forecasts.support import (
    change_table,
    demand,
    everything,
    fleet_table,
    network,
    read,
    totals,
)
from tests.formats.tables.support import damaged, workbook

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """time,bus,pd_mw,qd_mvar
2027-03-04T00:00:00,10,1234.5,-12.7
2027-03-04T00:00:00,30,21.7,3
2027-03-15T13:00:00,10,1200,0.125
2027-03-15T13:00:00,30,90,4
"""
EXPECTED = {
    "2027-03-04T00:00:00Z": ([21.7, 1234.5, 0, 600, 0], [3, -12.7, 5, -30, 0]),
    "2027-03-15T13:00:00Z": ([90, 1200, 0, 600, 0], [4, 0.125, 5, -30, 0]),
}
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EARLY, LATE = datetime(2027, 3, 4), datetime(2027, 3, 15, 13)
ROWS = [[EARLY, 10, 1234.5, -12.7], [EARLY, 30, 21.7, 3], [LATE, 10, 1200, 0.125], [LATE, 30, 90, 4]]
FRAME = pandas.DataFrame(ROWS, columns=HEADER.split(","))


def dated(early, late):
    return CLEAN.replace("2027-03-04T00:00:00", early).replace("2027-03-15T13:00:00", late)


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(table, file, **options)
    return file.getvalue()


def rezipped(data, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return file.getvalue()


BOOK = workbook(Loads=[HEADER.split(","), *ROWS])
SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": CLEAN.replace("\n", "\r"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234").replace("1200", "1\xa0200"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'),
    "brackets": CLEAN.replace("-12.7", "(12.7)"),
    "minus sign": CLEAN.replace("-12.7", "−12.7"),
    "titles": "sep=,\nLoad forecast\nScale,1.05\nYear,2027\nMonth,3\n\n" + CLEAN,
    "blank rows": CLEAN.replace(",3\n", ",3\n\n  \n,,,\n") + ",,,\n\n",
    "quotes and spaces": "".join('"' + line.replace(",", '" , "') + '"\n' for line in CLEAN.split()),
    "trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "words": "Date/Time, Bus No., Active Power [MW], Reactive Load (MVAr)\n" + BODY,
    "matpower": "TIMESTAMP,BUS_I,PD,QD\n" + BODY,
    "units row": "Time,Bus,P,Q\n,,MW,MVAr\n" + BODY,
    "reversed": HEADER + "\n" + "\n".join(reversed(BODY.split())),
    "day first": dated("04/03/2027 00:00", "15/03/2027 13:00"),
    "month first": dated("3/4/27 12:00 AM", "3/15/27 1:00 PM"),
    "month names": dated("4 Mar 2027", '"Monday, March 15, 2027 1 pm"'),
    "offsets": dated("2027-03-04T01:00+01:00", "20270315T080000-0500"),
    "end of day": dated("2027/03/03 24:00", "2027-03-15 13:00:00.000Z"),
    "date and hour": "date,hour," + dated("2027-03-03,24", "2027-03-15,13").removeprefix("time,"),
    "date and time": "Date," + dated("04.03.2027,0:00", "15.03.2027,13:00"),
    "parts": "Year,Month,Day,Hour," + dated("2027,3,4,0", "2027,3,15,13").removeprefix("time,"),
    "wide": "time,10,30,Q10,30 MVAr\n2027-03-04,1234.5,21.7,-12.7,3\n2027-03-15 13:00,1200,90,.125,4",
    "xlsx": BOOK,
    "xlsx with a wrong size": rezipped(BOOK, lambda xml: xml.replace(b'ref="A1:D5"', b'ref="A1:C2"')),
    "xlsx as typed": workbook(
        Notes=[["Made on Monday"]],
        Loads=[["Loads"], [], [None, *HEADER.split(",")], [None, "2027-03-04", "10", "1.234,5", -12.7]]
        + [[None, *row] for row in ROWS[1:]],
    ),
    "xlsx with date and time": workbook(
        Loads=[["date", *HEADER.split(",")]]
        + [[datetime(2027, 3, 3), datetime(1900, 1, 1), *row[1:]] for row in ROWS[:2]]
        + [[LATE.date(), time(12, 59, 59, 997000), *row[1:]] for row in ROWS[2:]]
    ),
    "xls": (Path(__file__).parent / "loads.xls.gz").read_bytes(),  # ROWS, as the xlwt package saves them
    "xls that is text": CLEAN.replace(",", "\t"),
    "tagged rows": "C,Loads\nH,"
    + HEADER
    + "\nH,Time,Number,MW,MVAr\n"
    + "".join(f"D,{line}\n" for line in BODY.split())
    + "T,4 lines\n",
    "parquet": FRAME.to_parquet(),
    "parquet of text": FRAME.astype(str).to_parquet(),
    "parquet of categories": FRAME.astype({"time": str}).astype({"time": "category"}).to_parquet(),
    "parquet of singles": FRAME.astype({"pd_mw": "float32", "bus": "float64"}).to_parquet(),
    "parquet with an index": FRAME.set_index("time").rename_axis(None).to_parquet(),
    "parquet with a zone": FRAME.assign(
        time=FRAME.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    ).to_parquet(),
    "parquet of decimals": FRAME.assign(pd_mw=[Decimal(str(row[2])) for row in ROWS]).to_parquet(),
    "parquet of deltas": parquet(
        pa.Table.from_pandas(FRAME.astype(str)), use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_result(tmp_path, name):
    suffix = name.split()[0] if name.startswith(("xls", "parquet")) else "CSV"
    found = everything(read(tmp_path, SPELLINGS[name], f"f.{suffix}"))
    assert list(found.items()) == list(EXPECTED.items())


def test_parquet_from_duckdb(tmp_path):
    path = tmp_path / "f.parquet"
    with duckdb.connect() as connection:
        query = "SELECT * REPLACE (time::VARCHAR AS time) FROM FRAME"
        connection.execute(f"COPY ({query}) TO '{path}' (PARQUET_VERSION v2)")
    assert everything(read_forecast(path, network())) == EXPECTED


def test_serial_numbers_are_dates_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="46450 is 2027-03-04"):
        assert everything(read(tmp_path, dated("46450", "46461.54167"))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [("bus;pd_mw\n30;1.250", 1.25, 1250), ('bus,pd_mw\n30,"1,250"', 1250, 1.25)],
)
def test_an_ambiguous_number_needs_the_option(tmp_path, text, with_point, with_comma):
    with pytest.raises(InputError, match=r"line 2: '1.250'.*--decimal-mark.*decimal_mark"):
        read(tmp_path, text)
    assert demand(read(tmp_path, text, decimal_mark="point"))[0][0] == with_point
    assert demand(read(tmp_path, text, decimal_mark="comma"))[0][0] == with_comma


def test_chunks_keep_line_numbers_and_quoted_line_breaks(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 7)
    text = 'bus;pd_mw;note\n10;1.250;"a long\n30;9;note"\n\n40;600,5;\n'
    with pytest.warns(InputWarning, match="'note'"):
        assert demand(read(tmp_path, text))[0] == [100, 1250, 0, 600.5, 0]
    with pytest.raises(InputError, match="line 6: five has no bus 7"):
        read(tmp_path, text + "7;1;\n")


def test_a_workbook_with_two_forecasts_needs_the_sheet(tmp_path):
    data = workbook(Low=[["scale"], [0.5]], High=[["bus", "pd_mw"], [10, 1.125], [30, "=1+1"]])
    with pytest.raises(InputError, match=r"'Low', 'High' each hold a forecast.*--sheet"):
        read(tmp_path, data, "f.xlsx")
    assert demand(read(tmp_path, data, "f.xlsx", sheet="low"))[0] == [50, 150, 0, 300, 0]
    with pytest.raises(InputError, match="sheet 'High', row 3: 'pd_mw' is empty"):
        read(tmp_path, data, "f.xlsx", sheet="High")
    with pytest.raises(InputError, match="'Mid', but the sheets are"):
        read(tmp_path, data, "f.xlsx", sheet="Mid")


def test_an_error_in_a_cell_is_not_an_empty_cell(tmp_path):
    data = workbook(Ratings=[["branch", "status", "rate_mva"], [1, 1, "#REF!"]])
    with pytest.raises(InputError, match="row 2: 'rate_mva' is '#REF!'"):
        fleet_table(tmp_path, "branches", data, "f.xlsx")


def test_a_web_page_named_xls_is_refused_as_that(tmp_path):
    with pytest.raises(InputError, match="a web page or XML"):
        read(tmp_path, "<html><table><tr><td>total_mw</td></tr></table></html>", "f.xls")


def test_notes_under_the_table_are_left_unless_they_may_change_it(tmp_path):
    with pytest.warns(InputWarning, match="line 7: the notes under the table"):
        assert everything(read(tmp_path, CLEAN + "\nSource: the control room\n* provisional")) == EXPECTED
    for note in ("Note: all values are in kW", "All times are given in CET"):
        with pytest.raises(InputError, match=r"line 6: .*move it above the header"):
            read(tmp_path, CLEAN + note)
    with pytest.raises(InputError, match="line 2: "), pytest.warns(InputWarning, match="as a label"):
        read(tmp_path, f"{HEADER}\nSource: the control room\n{BODY}")


@pytest.mark.parametrize(
    ("codec", "name", "heading"),
    [
        ("cp932", "Shift-JIS", "エリア需要"),
        ("gbk", "GBK", "系统负荷"),
        ("euc_kr", "EUC-KR", "전력수요"),
        ("cp1251", "Windows-1251", "Потребление"),
        ("cp1250", "Windows-1250", "Obciążenie"),
        ("cp1252", "Western European", "Prévision"),
    ],
)
def test_an_encoding_is_found_from_the_text_of_a_map(tmp_path, codec, name, heading):
    data = f"time,{heading}\na,500\n".encode(codec)
    with pytest.warns(InputWarning, match=f"line 1: .*read as {name}"):
        assert totals(read(tmp_path, data, map=f"{heading}=total_mw")) == {"a": 500}


@pytest.mark.parametrize(
    ("codec", "name", "heading"),
    [("cp932", "Shift-JIS", "エリア需要"), ("cp1251", "Windows-1251", "Потребление")],
)
def test_an_error_names_the_encoding_and_shows_the_headings(tmp_path, codec, name, heading):
    with pytest.raises(InputError, match=f"'{heading}'.*read as {name}"), pytest.warns(InputWarning):
        read(tmp_path, f"time,{heading}\na,500\n".encode(codec))


def test_parquet_nulls_are_reported_by_row(tmp_path):
    data = parquet(pa.table({"bus": [10, None, 30], "pd_mw": [None, 1, float("inf")]}))
    with pytest.raises(InputError, match=r"row 1: 'pd_mw' is empty; row 2: the bus is empty; row 3: .*'inf'"):
        read(tmp_path, data, "f.parquet")


@pytest.mark.parametrize(
    ("limit", "value", "name"),
    [
        ("MAX_UNPACKED_WORKBOOK_BYTES", 5000, "xlsx"),
        ("MAX_WORKBOOK_CELLS", 10, "xlsx"),
        ("MAX_UNPACKED_PARQUET_BYTES", 10, "parquet"),
        ("MAX_ROWS", 3, "parquet"),
        ("MAX_LABEL_LENGTH", 5, "parquet of text"),
        ("MAX_ROWS", 3, "clean"),
        ("MAX_NUMBERS", 7, "clean"),
        ("MAX_VALUES", 3, "clean"),
        ("MAX_PERIODS", 1, "clean"),
        ("MAX_COLUMNS", 3, "clean"),
        ("MAX_LINE_BYTES", 30, "clean"),
        ("MAX_IRREGULAR_LINES", 3, "blank rows"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, name):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"over the limit of {value:,} "):
        read(tmp_path, SPELLINGS[name])


def test_small_files_that_unpack_to_a_great_deal_are_refused(tmp_path, monkeypatch):
    far_cells = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(200, 340))
    sparse = rezipped(BOOK, lambda xml: xml.replace(b"</sheetData>", far_cells + b"</sheetData>"))
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    entities = rezipped(BOOK, lambda xml: b'<!DOCTYPE a [<!ENTITY a "aaaa">]>' + xml)
    long_label = pa.DictionaryArray.from_arrays(np.zeros(10**5, dtype=np.int32), ["x" * 10**5])
    repeated = parquet(pa.table({"time": long_label, "scale": np.ones(10**5)}), store_schema=False)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    for data, message in (
        (sparse, "2,000,000 cells"),
        (rezipped(BOOK, lambda xml: xml.replace(b"</sheetData>", corner)), "2,000,000 cells"),
        (entities, "XML entities"),
        (repeated, "200 characters"),
        (gzip.compress(b"\n" * 2**21), "1 MiB once unpacked"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path, data)


def fuzz(folder, seed, count):
    """How many damaged files were read, and how many refused. Any other outcome raises."""
    rng, case, outcomes = random.Random(seed), network(), [0, 0]
    changes = change_table("1 0 8 1 4 1 800", "1 0 CT_TBUS 2 PD CT_ADD 5", "2 0 7 0 1 2 1.5")
    for name, content in rng.choices([*SPELLINGS.items(), *[("m", changes)] * 4], k=count):
        data = content.encode() if isinstance(content, str) else content
        if name.startswith("xlsx") and rng.random() < 0.7:
            data = rezipped(data, lambda xml: damaged(xml, rng))
        else:
            data = damaged(data, rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                forecast = read(folder, data, "f.m" if name == "m" else "f.csv", case)
        except InputError as error:
            assert str(folder) in str(error)
            outcomes[1] += 1
        else:
            assert all(np.isfinite(loads).all() for loads in everything(forecast).values())
            outcomes[0] += 1
    return outcomes


def test_damaged_files_give_finite_loads_or_a_clean_error(tmp_path):
    assert min(fuzz(tmp_path, seed=1, count=300)) > 20
