"""The conic program with a cone of Hermitian matrices on each clique, and its dual matrices as cuts."""

from collections.abc import Callable

import numpy as np

from opf_assets.arrays import Floats, Ints, positions
from opf_assets.grid import Instance
from opf_assets.relaxation.cuts.cliques.matrices import clique_groups
from opf_assets.relaxation.cutset import CliqueCuts
from opf_assets.relaxation.model.clique import member_pairs
from opf_assets.relaxation.model.links import pairs_joining
from opf_assets.relaxation.model.model import Model, Multipliers
from opf_assets.relaxation.model.ranges import Ranges
from opf_assets.relaxation.proof.lagrangian import Proof, prove
from opf_assets.relaxation.solvers.conic_form import ConeGroup, ConicForm
from opf_assets.relaxation.solvers.interior.hermitian import as_matrices

_LEAST_EIGENVALUE = 1e-8


class CliqueForm(ConicForm):
    """The conic program, plus V·Vᴴ ⪰ 0 on the buses of each row of `members`."""

    def __init__(
        self,
        instance: Instance,
        members: Ints,
        places: Floats,
        squared_voltages: Floats,
        ranges: Ranges | None = None,
    ) -> None:
        row, first, second = member_pairs(members)
        pairs = pairs_joining(instance.grid, members[row, first], members[row, second], places)
        super().__init__(Model(instance, pairs=pairs, ranges=ranges))
        self.groups = clique_groups(members, places, squared_voltages)
        self.clique_rows = slice(len(self.program.limit), None)
        self.program = self.program.extended(
            [
                (
                    ConeGroup(group.size**2, len(group.members), hermitian=True),
                    group.entries(self.model, self.scaling.columns),
                )
                for group in self.groups
            ]
        )

    def with_cuts(self, z: Floats) -> tuple[Model, Multipliers]:
        """A dual matrix is a sum of eigenvalue·y·yᴴ, so each eigenvector is a cut with that multiplier."""
        model, cuts, ids, weights = self.model, CliqueCuts(), [], []
        for group, duals in zip(self.groups, self.program.by_cone(z)[-len(self.groups) :], strict=True):
            values, vectors = np.linalg.eigh(as_matrices(duals))
            new = group.cuts(model, vectors, values > _LEAST_EIGENVALUE)
            cuts = cuts.joined(new)
            ids.append(new.ids)
            weights.append(values[values > _LEAST_EIGENVALUE] * self.scaling.money)
        on_cuts = np.bincount(positions(np.concatenate(ids), cuts.ids), np.concatenate(weights), len(cuts))
        plain = self.multipliers(z)
        multipliers = Multipliers(np.concatenate([plain.rows, on_cuts]), plain.thermal)
        return Model(model.instance, cuts, model.links.pairs, model.ranges), multipliers

    def proof(self, z: Floats, offer_ray: Callable[[Proof], None]) -> Proof:
        """The bound that the scaled multipliers z prove. They are also offered as a ray."""
        model, multipliers = self.with_cuts(z)
        offer_ray(prove(model, multipliers, ray=True))
        return prove(model, multipliers)
