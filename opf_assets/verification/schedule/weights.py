"""A sum of the variables of a schedule, each with a weight, and of constants."""

from collections import defaultdict
from typing import Literal

import numpy as np

from opf_assets.arrays import Floats, Ints
from opf_assets.verification.interval import Interval, Operand, between, exact, sum_by_group

# `rise` and `fall` are how far a unit's P can go up and down after an outage.
# A store has the last three, at its place among the units: its charge, its discharge and its energy.
Variable = Literal["P", "Q", "r", "rise", "fall", "on", "start", "stop", "c", "d", "e"]


class Weights:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape  # periods and units
        self._terms: dict[Variable, list[tuple[Ints, Interval]]] = defaultdict(list)
        self.constants: list[Floats] = []  # lower ends

    def add(self, variable: Variable, period: Ints, unit: Ints, weight: Operand) -> None:
        """The three are broadcast against one another."""
        weight = exact(weight)
        at, low, high = np.broadcast_arrays(period * self._shape[1] + unit, weight.low, weight.high)
        self._terms[variable].append((at.ravel(), between(low.ravel(), high.ravel())))

    def add_constant(self, value: Interval) -> None:
        self.constants.append(value.low)

    def on(self, variable: Variable) -> Interval:
        """By period and unit."""
        if not self._terms[variable]:
            return exact(np.zeros(self._shape))
        total = sum_by_group(self._terms[variable], self._shape[0] * self._shape[1])
        return between(total.low.reshape(self._shape), total.high.reshape(self._shape))
