"""What is kept of the points after outages, so that each can be found and checked again."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from opf_assets.arrays import Ints


@dataclass(frozen=True, eq=False)
class Witnesses:
    """For one dispatch: what leads to an AC point after each of some contingencies."""

    places: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # in the list, from 0, rising
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)  # one-dimensional, as they are stored
