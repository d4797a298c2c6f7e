"""Lists of contingencies with their responses and ratings, each stored once."""

import json

import numpy as np

from opf_assets.errors import OpfError
from opf_assets.grid import Contingency, Outage, Security
from opf_assets.store.file.session import Row, Session
from opf_assets.store.records import outage_text


def add_security(db: Session, security: Security) -> int:
    """Returns its key."""
    if key := db.value("SELECT security_key FROM history.securities WHERE security_id = $id", id=security.id):
        return int(key)
    key = db.next_key("securities", "security_key")
    head = {
        "security_key": key,
        "security_id": security.id,
        "response_percent": security.response_percent,
        "emergency": security.emergency,
        "response_mw": json.dumps([None if np.isnan(mw) else mw for mw in security.response_mw.tolist()]),
    }
    db.insert("securities", [head])
    rows = [
        {"security_key": key, "place": place, "label": one.label} | outage_columns(one.outage)
        for place, one in enumerate(security.contingencies)
    ]
    db.insert("contingencies", rows)
    return key


def read_security(db: Session, security_id: str) -> Security | None:
    """As its rows now stand. Its `id` is the stored one unless those were altered."""
    if security_id == "":
        return None
    head = db.row("FROM history.securities WHERE security_id = $id", id=security_id)
    if head is None:
        raise OpfError(f"the warehouse has lost the list of contingencies {security_id}")
    rows = db.rows(
        "FROM history.contingencies WHERE security_key = $key ORDER BY place", key=head["security_key"]
    )
    if [row["place"] for row in rows] != list(range(len(rows))):
        raise OpfError(f"the list of contingencies {security_id} lacks one, or has one twice")
    return Security(
        tuple(Contingency(row["label"], outage_of(row)) for row in rows),
        np.array(json.loads(head["response_mw"]), dtype=np.float64),
        head["response_percent"],
        head["emergency"],
    )


def outage_columns(outage: Outage) -> Row:
    return {
        "outage": outage_text(outage),
        "branches_off": json.dumps(outage.branches),
        "generators_off": json.dumps(outage.generators),
    }


def outage_of(row: Row) -> Outage:
    outage = Outage(json.loads(row["branches_off"]), json.loads(row["generators_off"]))
    if outage_text(outage) != row["outage"]:
        raise OpfError(f"a stored outage is called {row['outage']!r}, but is of {outage_text(outage)!r}")
    return outage


def by_text(security: Security | None) -> dict[str, Outage]:
    """The outages of the list, by the words under which they are stored."""
    return {outage_text(one.outage): one.outage for one in security.contingencies} if security else {}
