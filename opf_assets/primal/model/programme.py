"""What Ipopt and our Newton method need to know of a problem."""

from typing import Protocol

from opf_assets.arrays import Floats, Ints


class Programme(Protocol):
    """Minimise objective(x) + constant, with limits on x and on the rows constraints(x).

    The methods from `objective` to `hessian` are the callbacks of cyipopt, under its names.
    """

    @property
    def constant(self) -> float: ...

    @property
    def seeks_relief(self) -> bool:
        """Whether the objective is relief alone, and no cost."""

    @property
    def fills_in(self) -> bool:
        """Whether a Newton system's factors will be large and dense."""

    def limits(self) -> Floats:
        """(2, unknowns and then rows): the lower and the upper. They may be infinite, or equal."""

    def typical_slope(self, x: Floats) -> float:
        """A usual marginal cost, by which the objective can be scaled."""

    def leans_on_relief(self, x: Floats) -> bool:
        """Whether relief governs the objective there. That is concave where a surplus is burnt in losses."""

    def objective(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...

    def constraints(self, x: Floats) -> Floats: ...

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        """The row and the column of each value of `jacobian`."""

    def jacobian(self, x: Floats) -> Floats: ...

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """The row and the column of each value of `hessian`, in the lower triangle."""

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        """Of objective_factor·objective + multipliers·constraints."""

    def damping(self) -> Floats:
        """A convex quadratic form in the Hessian's pattern, to be added where the problem is not convex."""

    def largest_move(self, step: Floats) -> float:
        """How far a step goes in the unknowns on which the rows bend, in per unit or radians."""
