"""The spool's format, and the spool that release 0.1.0 wrote."""

import lzma
import pickle
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, is_dataclass, replace
from datetime import datetime, timedelta, timezone
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin

import numpy as np
import pytest

import opf_assets as opf
from opf_assets.errors import InputWarning
from opf_assets.grid import Changes, Outage
from opf_assets.primal.results import Relief
from opf_assets.relaxation.certificate import Certificate
from opf_assets.store.commit import take_in_spool
from opf_assets.store.file import codec, spool
from opf_assets.store.file.flat_certificate import FlatCertificate
from opf_assets.store.records import Entry, ForecastPeriod, ForecastVersion, Parent
from tests.store import samples
from tests.store.samples import assert_same

# Five solves by that release: warm with clique cuts, a forecast's period, cutting planes, infeasible, and
# piecewise-linear costs. Its clock was in Europe/Paris.
OLD_SPOOL = Path(__file__).parent / "spool-0.1.0.pickle.xz"


def test_entries_come_back_exactly_and_name_no_module(database):
    first = samples.entry(1, outage=Outage((2,), (1,)), parent=Parent(3, np.array([2**62 + 1])))
    network, upper = first.instance.network, first.result.upper
    forecast = ForecastVersion(network.name, network.version, "odd\udcff\0name", "0" * 64, "{}", 1)
    time = datetime(2027, 1, 4, 6, tzinfo=timezone(timedelta(hours=5.5)))
    upper = replace(upper, relief=Relief(upper.dispatch, upper.price_p, upper.price_q), max_violation=np.inf)
    second = replace(
        first,
        instance=replace(first.instance, changes=Changes.between(network, committed=[2])),
        result=replace(first.result, upper=upper),
        period=ForecastPeriod(forecast, 0, "é", time),
    )
    path = spool.put(database, [first, second])
    back = spool.read(path, list[Entry])
    assert_same([first, second], back)
    assert back[0].instance.network is back[1].instance.network
    assert b"opf_assets" not in path.read_bytes()
    assert all(name.endswith(".npy") for name in zipfile.ZipFile(path).namelist())


def flat_sample():
    """A tree and a chain under the names that stored certificates have."""
    arrays = {
        "bus.balance_p": [1, 2],
        "pair.from": [1], "pair.to": [3], "pair.reactance": [0.5],
        "set2/bus.balance_q": [0, 4], "tree.nodes": [2, 0, 0], "tree.mixes": [1, 0, 0.5, 0.25],
        "chain.stage": [0], "chain.bus": [3], "chain.quantity": [1], "chain.weight": [-2],
        "chain.limit": [0.75], "chain.cutoff": [9], "chain.clique_sizes": [2], "chain.clique_buses": [1, 3],
        "range1/bus.balance_p": [5, 6], "range1/clique.real": [1, -1], "range1/clique.imag": [0, 2],
    }  # fmt: skip
    return FlatCertificate("bound", {name: np.array(values, dtype=float) for name, values in arrays.items()})


def test_a_certificate_is_typed_in_memory_and_flat_on_disk(tmp_path):
    codec.write(tmp_path / "flat", flat_sample())
    typed = codec.read(tmp_path / "flat", Certificate)
    assert typed.id == "5dc76cb141823b24ffba3ad87747c92a"  # as release 0.2.0 computes it
    assert (list(typed.multipliers), typed.pairs.to_bus.tolist()) == (["bus.balance_p"], [3])
    assert (typed.tree.mixes.tolist(), len(typed.sets)) == ([[1, 0], [0.5, 0.25]], 2)
    (range1,) = typed.chain.narrowings
    assert (range1.bus, range1.limit, range1.cliques.weights.tolist()) == (3, 0.75, [[1, -1 + 2j]])
    assert_same(codec.from_bytes(codec.to_bytes(typed), FlatCertificate), flat_sample())


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pair.to", [3, 4]),
        ("pair.from", [1.5]),
        ("tree.nodes", [np.nan]),
        ("tree.mixes", [1]),
        ("chain.bus", []),
    ],
)
def test_arrays_that_form_no_certificate_are_refused(name, values):
    flat = flat_sample()
    with pytest.raises(ValueError, match=r"pairs|whole number|reshape|shorter"):
        replace(flat, multipliers=flat.multipliers | {name: np.array(values)}).typed()


def test_every_field_that_an_entry_can_hold_has_a_type_that_the_format_knows():
    waiting, seen = [Entry], set()
    while waiting:
        seen.add(hint := waiting.pop())
        kind = get_origin(hint) or hint
        if is_dataclass(kind):
            waiting += set(codec.field_hints(kind).values()) - seen
        elif kind in (Union, UnionType, tuple, list, dict, Mapping, Sequence):
            waiting += set(get_args(hint)) - seen - {...}
        else:
            known = (Literal, NoneType, type(...), bool, int, float, str, datetime, np.ndarray)
            assert kind in known or issubclass(kind, Enum), hint
    assert Relief in seen


def test_an_absent_field_takes_its_default_and_an_unknown_one_is_refused(tmp_path):
    @dataclass
    class Earlier:
        rows: tuple[int, ...]

    @dataclass
    class Later:
        rows: tuple[int, ...]
        note: str | None = "none given"

    codec.write(tmp_path / "earlier", Earlier((1, 2)))
    assert codec.read(tmp_path / "earlier", Later) == Later((1, 2), "none given")
    codec.write(tmp_path / "later", Later((1,)))
    with pytest.raises(ValueError, match="rows, note"):
        codec.read(tmp_path / "later", Earlier)


def test_a_later_version_waits_for_the_release_that_reads_it(database):
    path = spool.put(database, [samples.entry(1)])
    assert f".v{codec.VERSION}." in path.name
    later = path.rename(path.with_name("1-1.v99.npz"))
    take_in_spool(database)
    assert later.exists()


def test_the_spool_of_the_first_release_is_taken_in(database):
    database.beside("spool").mkdir()
    (database.beside("spool") / "1-1.pickle").write_bytes(lzma.decompress(OLD_SPOOL.read_bytes()))
    warehouse = opf.Warehouse(database.path)
    bounds = warehouse.bounds()
    assert bounds["status"].tolist() == ["bounded"] * 3 + ["infeasible", "bounded"]
    assert bounds["upper_bound"][0] == pytest.approx(17552, rel=1e-4)  # PGLib's BASELINE.md
    assert bounds["lower_bound"][0] == 17535.21309510325  # as that release printed it
    assert (str(bounds["period_time"][1]), bounds["dagster_run_id"][1]) == ("2027-01-04 05:00:00", "run-1")
    assert all(warehouse.verify(bound_id) for bound_id in bounds["bound_id"])
    assert list(database.beside("spool").iterdir()) == []


@pytest.mark.parametrize("kind", ["call", "attribute", "objects", "no entry"])
def test_a_pickle_of_anything_else_is_set_aside_and_not_run(database, tmp_path, kind):
    data = {
        "call": f"cos\nmkdir\n(V{tmp_path}/ran\ntR.".encode(),
        "attribute": b"cbuiltins\ngetattr\n(cdatetime\ndatetime\nVnow\ntR.",
        "objects": pickle.dumps([np.array([None])]),
        "no entry": pickle.dumps([1]),
    }[kind]
    database.beside("spool").mkdir()
    (database.beside("spool") / "1-1.pickle").write_bytes(data)
    with pytest.warns(InputWarning, match="cannot read the spooled"):
        take_in_spool(database)
    assert (database.beside("spool") / "1-1.unreadable").read_bytes() == data
    assert not (tmp_path / "ran").exists()
