"""The case's own rows on outputs: DC lines' losses, power factors and capability curves."""

import numpy as np

from opf_assets.coupled.model.fleet import Fleet
from opf_assets.coupled.model.rows import Rows, UnitVariables, rows_where


def coupling_rows(fleet: Fleet, x: UnitVariables) -> list[Rows]:
    """Each period's `Coupling`, with its limit times `on`, since a unit that is off has no output."""
    blocks = []
    for kind, named in enumerate(fleet.grids[0].units.couplings):
        wanted, partner = np.zeros(fleet.shape, dtype=bool), x.p.copy()
        own_weight, partner_weight, limit = np.zeros((3, *fleet.shape))
        for period, grid in enumerate(fleet.grids):
            rule, rows = grid.units.couplings[kind], grid.units.rows
            at = period, rows[rule.first]
            wanted[at], partner[at] = True, x.outputs[:, period, rows].ravel()[rule.second]
            own_weight[at], partner_weight[at], limit[at] = rule.first_weight, rule.second_weight, rule.limit
        terms = [(x.p, own_weight), (partner, partner_weight), (x.on, -limit)]
        blocks.append(rows_where(named.name, wanted, terms, equality=named.equality))
    return blocks
