"""What the lower side may know of the upper, and ask of it."""

from typing import NamedTuple, Protocol

from opf_assets.arrays import Complexes, Floats
from opf_assets.watch import Watch


class OperatingPoint(NamedTuple):
    """In per unit, and in the order of the instance's grid."""

    voltages: Complexes
    outputs: Floats


class Incumbent(Protocol):
    """The cheapest checked dispatch so far. It tells a search when to stop, and enters no proof."""

    def cost(self) -> float:
        """In $/h. Infinite while there is none."""

    def point(self) -> OperatingPoint:
        """Only while the cost is finite."""

    def try_commitment(self, off: tuple[int, ...]) -> None:
        """Seek a cheaper dispatch with these generators off, which are rows from 1."""

    def try_near(self, point: OperatingPoint, watch: Watch) -> None:
        """Seek a cheaper dispatch near a point that need not be feasible, with every unit running."""
