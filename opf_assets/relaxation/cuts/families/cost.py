"""Cost cuts: the tangent 2·t·output − t² ≤ output² at any t, which lets an LP bound a quadratic cost.

An LP has one more column for each output with a quadratic cost, after the model's: its square.
For a unit that may be off, that is output²/share, and the tangent has t²·share.
"""

from dataclasses import dataclass

import numpy as np

from opf_assets.arrays import Complexes, Floats, Ints
from opf_assets.relaxation.model.linear import Linear
from opf_assets.relaxation.model.model import Model


def squared_outputs(model: Model) -> Ints:
    """The outputs with a quadratic cost, in the order of the LP's columns for their squares."""
    return np.flatnonzero(model.grid.costs.quadratic > 0)


@dataclass(frozen=True)
class Cost:
    """The tangents of the units' costs of active power, or of reactive power."""

    reactive: bool
    on_units = True

    def outputs(self, model: Model, units: Ints) -> Ints:
        """This family's output of each of these live units."""
        return units + len(model.grid.units) if self.reactive else units

    def applies(self, model: Model, units: Ints, values: Complexes) -> np.ndarray:
        """A tangent serves while its output has a quadratic cost, whatever the coefficient."""
        return (model.grid.costs.quadratic[self.outputs(model, units)] > 0) & np.isfinite(values)

    def separate(self, model: Model, x: Floats) -> tuple[Floats, Complexes]:
        """The violation is the cost that the point leaves out, in $/h."""
        output, squared = x[model.variables.outputs], squared_outputs(model)
        share = np.maximum(np.append(x[model.variables.shares], 1.0)[model.variables.share_of], 1e-6)
        output, violation = output / share, np.zeros(len(output))
        violation[squared] = model.grid.costs.quadratic[squared] * (
            (share * output**2)[squared] - x[model.variables.count :]
        )
        mine = self.outputs(model, np.arange(len(model.grid.units)))
        return violation[mine], output[mine] + 0j

    def rows(self, model: Model, units: Ints, values: Complexes) -> tuple[Linear, Floats]:
        """2·t·output − square ≤ t², in per unit, with the right side times the share where there is one."""
        outputs, point = self.outputs(model, units), values.real
        square = Linear.of(model.variables.count + np.searchsorted(squared_outputs(model), outputs))
        tangent = 2 * point * model.variables.output[outputs] - square
        return model.variables.while_running(tangent, point**2, outputs)

    def normals(self, model: Model, units: Ints, values: Complexes) -> Floats:
        """Measured on the output's own range, so that large and small units are treated alike."""
        reach = model.variables.reach[model.variables.outputs][self.outputs(model, units)]
        return np.column_stack([2 * values.real / np.where(reach > 0, reach, 1.0), -np.ones(len(values))])
