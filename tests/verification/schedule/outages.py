"""Secure problems of one and two buses, whose optimum can be worked out by hand."""

from dataclasses import replace

import numpy as np

from opf_assets.grid import Conditions, Contingency, Loads, Outage, Security
from opf_assets.grid.columns import Bus, Gen
from tests.verification.schedule.support import one_bus

CHEAP, DEAR = (0, 100, 10, 0), (0, 100, 50, 0)
FIRST, BOTH = Outage(generators=1), Outage(generators=(1, 2))


def secured(problem, responses, *outages):
    listed = [Contingency(f"c{place}", outage) for place, outage in enumerate(outages or [FIRST])]
    return replace(problem, security=Security(listed, responses))


def with_gen(problem, column, values):
    gen = problem.network.gen.copy()
    gen[:, column] = values
    return replace(problem, network=replace(problem.network, gen=gen))


def two_buses(cheap, responses, decommit=False):
    """A lossless line leads from the cheap unit to the dear one and 80 MW. Its loss strands the cheap one."""
    problem = one_bus([cheap, DEAR], [0], decommit=decommit)
    bus, gen = np.tile(problem.network.bus, (2, 1)), problem.network.gen.copy()
    bus[1, [Bus.BUS_I, Bus.BUS_TYPE]], gen[1, Gen.GEN_BUS] = (2, 1), 2
    line = [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]]
    network = replace(problem.network, bus=bus, gen=gen, branch=line)
    problem = replace(problem, network=network, periods=(Conditions(Loads([0, 80], [0, 0])),))
    return secured(problem, responses, Outage(1))
