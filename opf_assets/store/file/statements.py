"""Telling a statement that only reads from one that writes, however deep the writing part lies."""

import json
import re
from itertools import pairwise

import duckdb

from opf_assets.errors import InputError
from opf_assets.store.file.session import Session

_OPENS_A_QUERY = (b"(", b"select", b"from", b"with", b"values", b"table")


def require_one_reading_statement(db: Session, sql: str) -> None:
    statements = db.connection.extract_statements(sql)
    if not statements:
        raise InputError("the query is empty")
    if len(statements) > 1:
        raise InputError(f"give one statement at a time, not {len(statements)}")
    kind = statements[0].type
    if kind == duckdb.StatementType.EXPLAIN:  # with ANALYZE, it runs the statement
        require_one_reading_statement(db, _explained(sql))
    elif writing := _writing_part(db, sql) if kind == duckdb.StatementType.SELECT else kind.name:
        raise InputError(f"the warehouse is read-only here, so {writing} is not allowed")


def _writing_part(db: Session, sql: str) -> str | None:
    """A SELECT can hold COPY, INSERT and the like in its WITH clause."""
    tree = db.value("SELECT json_serialize_sql($sql)", sql=sql)
    if tree.startswith('{"error":true'):
        raise InputError(f"cannot tell that the query only reads: {json.loads(tree)['error_message']}")
    found = re.search(r'"type":"(\w+)_QUERY_NODE"', tree)
    return found[1] if found else None


def _explained(sql: str) -> str:
    """What follows `EXPLAIN [ANALYZE] [(options)]`."""
    text = sql.encode()  # the tokenizer counts bytes
    tokens = [*duckdb.tokenize(sql), (len(text), None)]
    places, words = zip(
        *(
            (start, text[start:end].strip().lower())
            for (start, kind), (end, _) in pairwise(tokens)
            if kind != duckdb.token_type.comment
        ),
        strict=True,
    )
    at = words.index(b"explain") + 1
    if words[at] in (b"analyze", b"analyse"):
        at += 1
    if words[at] == b"(" and words[at + 1] not in _OPENS_A_QUERY and b")" in words[at:-1]:
        at = words.index(b")", at) + 1
    return text[places[at] :].decode()
