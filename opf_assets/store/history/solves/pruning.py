"""What pruning may move of schedules and secure bounds: their proofs, which no view reads."""

from opf_assets.store.history.solves.needs import POOLS

_PROOFS = """
    SELECT document_key, created_at FROM history.solves
    JOIN history.documents ON document_id = certificate_id
    UNION ALL
    SELECT document_key, created_at FROM history.solves
    JOIN history.need_uses USING (solve_key) WHERE used
    UNION ALL
    SELECT document_key, created_at FROM history.solves
    JOIN history.secure_solves USING (solve_key) JOIN history.documents ON document_id = evidence_id
"""

# The keys of the certificates, witnesses and retired needs that only solves before that moment use.
OLD_DOCUMENTS = f"""
    SELECT document_key FROM ({_PROOFS})
    SEMI JOIN history.document_contents USING (document_key) ANTI JOIN ({POOLS}) USING (document_key)
    GROUP BY document_key HAVING max(created_at) < $before
"""
