"""Whatever the bytes, reading ends in a network or an InputError."""

import gzip
import random
import warnings

import pytest
from scipy.io import savemat

from opf_assets.errors import InputError, InputWarning
from opf_assets.formats import matlab
from opf_assets.formats.library import library_cases
from opf_assets.formats.matlab import limits, matfile
from opf_assets.grid import Instance
from tests.formats.grids.samples import NAMED, TWO_BUSES, as_struct, dc_line, first_cost, load_text, two_buses


@pytest.mark.parametrize(
    "code",
    [
        "x = " + "(" * 5000,
        "x = " + "[" * 5000,
        "x = " + "{" * 5000,
        "x = " + "-" * 5000,
        "x = 1" + "^1" * 5000,
        "x" + ".a" * 5000 + " = 1",
        "if 1\n" * 5000,
        "x.a = 1;" + "x.a = x;" * 100,
        "x = zeros(1e6, 1e6);",
        "x = zeros(1e300, 0);",
        "x = 1:1e300;",
        "x = (1:1e5) + (1:1e5)';",
        "x = repmat(1:1e4, 1e4, 1e4);",
        "mpc.bus(1e7, 1e7) = 1;",
        "x = mpc.bus(ones(1e5, 1), ones(1e5, 1));",
    ],
    ids=lambda code: code[:24],
)
def test_small_files_cannot_ask_for_much(tmp_path, code):
    with pytest.raises(InputError, match=r"line \d+: this passes the limit of"):
        two_buses(tmp_path, code)


def test_long_code_is_refused_but_a_long_sum_is_not_nesting(tmp_path, monkeypatch):
    code = "mpc.baseMVA = 0" + "+1" * 2000
    assert two_buses(tmp_path, code).base_mva == 2000
    monkeypatch.setattr(limits, "MAX_TOKENS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 words"):
        two_buses(tmp_path, code)


def test_the_size_limits_hold_after_unpacking(tmp_path, monkeypatch):
    for module in (matlab, matfile):
        monkeypatch.setattr(module, "MAX_FILE_BYTES", 2**20)
    large = TWO_BUSES.encode() + b" " * 2**20
    savemat(tmp_path / "large.mat", {"x": " " * 2**21}, do_compression=True)
    for data in (large, gzip.compress(large), (tmp_path / "large.mat").read_bytes()):
        with pytest.raises(InputError, match=r"limit of (1 MiB|1,048,576 bytes)"):
            load_text(tmp_path, data)


PIECES = [
    *(bytes([byte]) for byte in b"[]{}();,:'\"%#.=~-+*/^&|\n 0129\0\xff"),
    *b"... Inf NaN 1e308 1e-320 end if mpc. mpc.bus (:) [] zeros( size( find( max( PD %{\n %}\n".split(b" "),
]


def damage(data, rng):
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, source = rng.randrange(len(data)), rng.randrange(len(data))
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[source : source + 12]])
        data = data[:at] + piece + data[at + rng.choice((0, 1, len(piece))) :]
    return data


def fuzz(folder, seeds):
    """Counts the damaged files that were read, and those that were refused."""
    savemat(folder / "sample.mat", {"mpc": as_struct(load_text(folder, NAMED))})
    code = NAMED + dc_line(-5, 9) + first_cost("1 0 0 3 0 0 50 500 200 3000")
    code += "k = find(mpc.gen(:, 1) > 1); if any(k) && 1, mpc.gen(k, 4:5) = -mpc.gen(end, [5 4]).^1; end"
    feeder = library_cases()["case22"].read_bytes()
    samples = [code.encode(), (folder / "sample.mat").read_bytes(), feeder[feeder.index(b"mpc.version") :]]
    read = 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        for seed in seeds:
            try:
                read += bool(
                    Instance.of(load_text(folder, damage(samples[seed % 3], random.Random(seed)))).grid
                )
            except InputError as error:
                assert "sample" in str(error)
    return read, len(seeds) - read


def test_fuzzing(tmp_path):
    read, refused = fuzz(tmp_path, range(600))
    assert read > 50 and refused > 50
