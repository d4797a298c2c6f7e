"""Rules, certificates and witnesses, each stored once as a packed value, as no query reads their arrays."""

import base64
import zlib
from collections.abc import Collection, Mapping
from typing import Any

from opf_assets.errors import OpfError
from opf_assets.store.file import codec
from opf_assets.store.file.session import Session
from opf_assets.store.history import archive

_QUICK = 1  # zlib's level: nearly all that can be saved is runs of zeros
_BYTES_AT_ONCE = 2**23


def add_documents(db: Session, documents: Mapping[str, object | None]) -> dict[str, int]:
    """Store those that are new or were pruned, and return the keys of all. None only reserves a key."""
    absent = db.keys_to_fill("documents", "document_contents", "document", dict.fromkeys(documents, {}))  # noqa: RUF024
    rows, size = [], 0
    for key, name in absent.items():
        if documents[name] is not None:
            packed = zlib.compress(codec.to_bytes(documents[name]), _QUICK)
            rows.append(f"({key}, from_base64('{base64.b64encode(packed).decode()}'))")
            size += len(packed)
        if size > _BYTES_AT_ONCE:
            _insert(db, rows)
            rows, size = [], 0
    _insert(db, rows)
    return document_keys(db, documents)


def document_keys(db: Session, ids: Collection[str]) -> dict[str, int]:
    """Of those that are stored."""
    query = "SELECT document_id, document_key FROM history.documents WHERE document_id IN $ids"
    return dict(db.run(query, ids=tuple(ids)).fetchall())


def read_document(db: Session, document_id: str, hint: Any) -> Any:
    key = document_keys(db, [document_id]).get(document_id)
    if key is None:
        raise OpfError(f"the warehouse has lost document {document_id}")
    return read_documents(db, [key], hint)[key]


def read_documents(db: Session, keys: Collection[int], hint: Any) -> dict[int, Any]:
    """From the warehouse or its archives, as the type that the hint names."""
    found = {}
    for source, own in archive.sessions_with_documents(db, "document_contents", keys):
        query = "SELECT document_key, content FROM history.document_contents WHERE document_key IN $keys"
        for key, content in source.run(query, keys=tuple(own)).fetchall():
            try:
                found[key] = codec.from_bytes(zlib.decompress(content), hint)
            except MemoryError:
                raise
            except Exception as error:  # damaged bytes can fail in any way
                raise OpfError(f"a stored document is damaged ({error})") from error
    if lost := set(keys) - found.keys():
        name = db.value("SELECT document_id FROM history.documents WHERE document_key = $key", key=min(lost))
        raise OpfError(f"the warehouse has lost document {name}")
    return found


def _insert(db: Session, rows: list[str]) -> None:
    if rows:
        db.run(f"INSERT INTO history.document_contents VALUES {', '.join(rows)}")
