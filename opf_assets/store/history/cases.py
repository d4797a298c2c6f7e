"""Versions of cases, and which cases are in the pipeline."""

import json
from typing import Any

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.errors import InputError
from opf_assets.grid import Network
from opf_assets.grid.columns import Branch, Bus, DcLine, Gen, Storage
from opf_assets.store.file.session import Session
from opf_assets.store.records import Case, Registration, now

_COLUMNS = {
    table: [column.name.lower() for column in columns]
    for table, columns in (
        ("bus", Bus),
        ("gen", Gen),
        ("branch", Branch),
        ("dcline", DcLine),
        ("storage", Storage),
    )
}
_COLUMNS |= {"branch_shunt": ["g_from", "b_from", "g_to", "b_to"], "merged_buses": ["bus_i", "merged_into"]}
_COST_TABLES = ("gencost", "dclinecost")
_LABELS = ("gen_names", "gen_kinds", "circuit_ids")  # no part of a version


def add_case(db: Session, case: Case) -> int:
    """Store the case unless it is what was last seen under its name. Returns the key of its network."""
    network = case.network
    seen = {"case_version": network.version, "source": case.source, "sha256": case.sha256}
    seen |= {"costs_source": case.costs_source, "costs_sha256": case.costs_sha256}
    last = db.row(
        f"SELECT {', '.join(seen)} FROM history.case_files WHERE case_name = $name "
        "ORDER BY rowid DESC LIMIT 1",
        name=network.name,
    )
    if last != seen:
        db.insert("case_files", [{"case_name": network.name, **seen, "created_at": now()}])
    key = db.value("SELECT network_key FROM history.networks WHERE case_version = $id", id=network.version)
    key = int(key or _add_network(db, network))
    for table in _LABELS:
        if (labels := getattr(network, table)) and labels != _read_names(db, table, key):
            _add_names(db, table, key, labels)
    places = network.bus_coordinates
    if len(places) and not np.array_equal(places, _read_coordinates(db, key), equal_nan=True):
        edition = db.next_key("bus_coordinates", "edition")
        rows = np.arange(1, len(places) + 1)
        db.append(
            "bus_coordinates", edition=edition, network_key=key, file_row=rows, x=places[:, 0], y=places[:, 1]
        )
    return key


def register_case(db: Session, case: Case, constant_current_as_power: bool = False) -> None:
    """Put the case into the pipeline, in the place of any file that had its name."""
    add_case(db, case)
    row = {
        "case_name": case.network.name,
        "source": case.source,
        "costs_source": case.costs_source,
        "constant_current_as_power": constant_current_as_power,
        "created_at": now(),
    }
    registration = Registration(str(case.source), case.costs_source, constant_current_as_power)
    if registered_cases(db).get(case.network.name) != registration:
        db.insert("registrations", [row])


def registered_cases(db: Session) -> dict[str, Registration]:
    """The cases in the pipeline, by name."""
    rows = db.run(
        "SELECT case_name, source, costs_source, constant_current_as_power FROM history.registrations "
        "QUALIFY rowid = max(rowid) OVER (PARTITION BY case_name) ORDER BY case_name"
    )
    return {name: Registration(*fields) for name, *fields in rows.fetchall()}


def read_network(db: Session, name: str, version: str) -> Network:
    head = db.row("SELECT * FROM history.networks WHERE case_version = $version", version=version)
    if head is None:
        raise InputError(f"the warehouse has no version {version} of {name}")
    key = head["network_key"]
    tables: dict[str, Any] = {}
    for table, columns in _COLUMNS.items():
        query = f"SELECT {', '.join(columns)} FROM history.{table} WHERE network_key = $key ORDER BY file_row"
        tables[table] = np.column_stack(list(db.arrays(query, key=key).values()))
    for table in _COST_TABLES:
        query = f"SELECT value FROM history.{table} WHERE network_key = $key ORDER BY cell"
        cells, width = db.arrays(query, key=key)["value"], head[f"{table}_width"]
        tables[table] = cells.reshape(len(cells) // max(width, 1), width)
    tables |= {table: _read_names(db, table, key) for table in ("bus_names", *_LABELS)}
    return Network(name, head["base_mva"], bus_coordinates=_read_coordinates(db, key), **tables)


def _add_network(db: Session, network: Network) -> int:
    key = db.next_key("networks", "network_key")
    head = {
        "network_key": key,
        "case_version": network.version,
        "base_mva": float(network.base_mva),
        "bus_count": len(network.bus),
        "branch_count": len(network.branch),
        "generator_count": len(network.gen),
    }
    widths = {f"{table}_width": getattr(network, table).shape[1] for table in _COST_TABLES}
    db.insert("networks", [head | widths])
    for table, columns in _COLUMNS.items():
        values = getattr(network, table)
        named = dict(zip(columns, values.T, strict=True))
        db.append(table, network_key=key, file_row=np.arange(1, len(values) + 1), **named)
    for table in _COST_TABLES:
        cells = getattr(network, table).ravel()
        db.append(table, network_key=key, cell=np.arange(len(cells)), value=cells)
    if network.bus_names:
        _add_names(db, "bus_names", key, network.bus_names)
    return key


def _read_coordinates(db: Session, key: int) -> Floats:
    query = (
        "SELECT x, y FROM history.bus_coordinates WHERE network_key = $key "
        "QUALIFY edition = max(edition) OVER () ORDER BY file_row"
    )
    return np.column_stack(list(db.arrays(query, key=key).values()))


def _read_names(db: Session, table: str, key: int) -> tuple[str, ...]:
    query = f"SELECT names FROM history.{table} WHERE network_key = $key ORDER BY rowid DESC LIMIT 1"
    return tuple(db.value(query, key=key) or ())


def _add_names(db: Session, table: str, key: int, names: tuple[str, ...]) -> None:
    # As JSON, since the SQL parser is slow on a list of many thousand literals.
    query = f"INSERT INTO history.{table} VALUES ($key, $names::JSON::VARCHAR[])"
    db.run(query, key=key, names=json.dumps(names))
