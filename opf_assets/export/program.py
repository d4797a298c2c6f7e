"""The linear program whose optimum is a certificate's bound."""

import numpy as np

from opf_assets.arrays import row_ids
from opf_assets.grid import Instance
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cuts.harvest import supporting_cuts
from opf_assets.relaxation.cuts.pool import Pool, placed
from opf_assets.relaxation.cutset import CutSet, Family
from opf_assets.relaxation.model.model import Model
from opf_assets.relaxation.proof.certificate import reprove
from opf_assets.relaxation.solvers.linear_program import LinearProgram, linear_program


def proving_program(instance: Instance, cuts: CutSet, certificate: Certificate | None) -> LinearProgram:
    """The stored element cuts, and the cuts that the certificate leans on, so the LP proves at least as much.

    Clique cuts come from the certificate alone: others in the pool would lift the LP above a cold bound.
    """
    if certificate is None:
        model = Model(instance)
        return linear_program(model, placed(model, cuts.elements)[0])
    proof = reprove(instance, certificate, instance.network)
    model = proof.model
    pairs = np.arange(model.links.branch_count, len(model.links))
    pool = placed(model, cuts.elements)[0] + supporting_cuts(proof)[0]
    pool += Pool.of(Family.I2, pairs, proof.tangents[pairs])
    _, distinct = np.unique(
        row_ids(pool.family, pool.place, pool.value.real, pool.value.imag), return_index=True
    )
    pool = pool[np.sort(distinct)]
    return linear_program(model, pool[np.lexsort((pool.place, pool.family))])
