"""One bus with two units, whose days can be priced on paper.

The base unit gives 20 to 100 MW at 10 $/MWh. The peaker gives 10 to 60 MW at 50 $/MWh.
"""

from dataclasses import replace

import numpy as np

from opf_assets import Conditions, Loads, Network
from opf_assets.grid import SetPoints
from opf_assets.grid.problem import Problem
from opf_assets.grid.rules import Reserve, Stores, UnitRules


def network():
    gen = np.zeros((2, 21))
    gen[:, :10] = [[1, 0, 0, 50, -50, 1, 100, 1, 100, 20], [1, 0, 0, 50, -50, 1, 100, 1, 60, 10]]
    bus, costs = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]], [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]]
    return Network("one bus", 100, bus, gen, np.zeros((0, 13)), costs)


def day(demands, hours=1.0, stores=None, reserve_mw=0, given=None, decommit=True, **rules):
    periods = [Conditions(Loads([mw], [0])) for mw in demands]
    if given:
        points = [SetPoints(mw, [0, 0], [1, 1]) for mw in given]
        periods = [replace(one, given=point) for one, point in zip(periods, points, strict=True)]
    if "startup_cost" in rules:
        rules["startup_cost"] = np.array(rules["startup_cost"])[:, None]
    reserve = Reserve([np.nan], [[reserve_mw] * len(demands)]) if reserve_mw else Reserve()
    own = replace(UnitRules.none(2), **rules)
    return Problem(network(), periods, [hours] * len(demands), own, stores or Stores(), reserve, decommit)


def battery(power, energy, initial, efficiency=1.0):
    return Stores(
        ("cell",), [1], [power], [power], [energy], [initial], [initial], [efficiency], [1], [0], [0]
    )
