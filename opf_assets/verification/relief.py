"""What a ray proves of the least change of demand that admits a dispatch."""

import numpy as np

from opf_assets.grid import Instance
from opf_assets.relaxation.certificate import Certificate
from opf_assets.verification.interval import exact, sum_by_group
from opf_assets.verification.lagrangian import minimum


@np.errstate(all="ignore")
def least_relief(instance: Instance, certificate: Certificate | None) -> float:
    """In MW + MVAr.

    With a change d of demand, a dispatch needs value + prices·d ≤ 0, so Σ|d| ≥ value/max|price|. That
    holds while the same buses are energised. Otherwise some island has lost all its demand.
    """
    if certificate is None or certificate.kind != "ray" or certificate.has_tree:
        return 0.0
    grid = instance.grid
    buses, units = grid.buses, grid.units
    least = minimum(instance, certificate, unloaded=np.zeros(len(instance.network.bus), dtype=bool))
    dearest = np.abs([least.price_p, least.price_q]).max(initial=0.0)
    if not least.value > 0 or dearest == 0:
        return 0.0
    terms = [(buses.island, exact(np.abs(demand))) for demand in (buses.pd, buses.qd)]
    demands = sum_by_group(terms, buses.island.max() + 1)
    must_run = np.isin(np.arange(len(demands.low)), buses.island[units.bus[~units.optional]])
    blackout = demands.low[(demands.high > 0) & ~must_run].min(initial=np.inf)
    return float((exact(min((exact(least.value) / dearest).low, blackout)) * grid.base_mva).low)
