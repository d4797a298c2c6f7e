"""What pruning may move of schedules: proofs only, so that every view of them stays whole."""

from opf_assets.store.schedules.needs import POOLS

_PROOFS = """
    SELECT document_key, created_at FROM history.solves
    JOIN history.documents ON document_id = certificate_id
    UNION ALL
    SELECT document_key, created_at FROM history.solves
    JOIN history.need_uses USING (solve_key) WHERE used
"""

# The keys of the certificates and retired needs that only schedules solved before that moment use.
OLD_DOCUMENTS = f"""
    SELECT document_key FROM ({_PROOFS})
    SEMI JOIN history.document_contents USING (document_key) ANTI JOIN ({POOLS}) USING (document_key)
    GROUP BY document_key HAVING max(created_at) < $before
"""
