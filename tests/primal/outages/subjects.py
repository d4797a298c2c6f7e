"""Dispatches and lists of outages to screen, and the plain check of what comes of them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from opf_assets.grid import Instance, Outage
from opf_assets.grid.security import Security
from opf_assets.primal.feasibility import check_dispatch
from opf_assets.primal.outages.refinding import refound
from opf_assets.primal.outages.screening import screen
from opf_assets.primal.results import Dispatch
from opf_assets.primal.search.attempts import FLAT_BY_NEWTON
from opf_assets.primal.solvers.runs import never
from opf_assets.watch import Watch
from tests.primal.networks import library, random_case, random_features


@dataclass(frozen=True)
class Subject:
    emergency: Instance
    dispatch: Dispatch
    responses: np.ndarray
    outages: dict

    @property
    def before(self):
        return self.emergency, self.dispatch, self.responses

    def screen(self, hints=None, **options):
        return screen(*self.before, self.outages, Watch(), hints, **options)

    def points(self, witnesses):
        return dict(refound(*self.before, self.outages, witnesses))

    def survives(self, place, point):
        after = self.emergency.after(self.outages[place])
        if point is None or not check_dispatch(after, point).feasible:
            return False
        beyond = np.abs(point.p_mw - self.dispatch.p_mw) - self.responses
        return beyond[after.grid.units.rows].max(initial=0.0) <= 1e-4

    def secured(self, witnesses):
        """The places whose points are found again and pass. All that have a witness must."""
        places = [place for place, point in self.points(witnesses).items() if self.survives(place, point)]
        assert sorted(places) == witnesses.places.tolist()
        return set(places)


def each_element(network):
    branches = [Outage((row + 1,)) for row in range(len(network.branch))]
    return branches + [Outage((), (row + 1,)) for row in range(len(network.gen))]


def subject(instance, dispatch, outages, percent=5.0, emergency=None):
    security = Security((), response_percent=percent, emergency=emergency)
    responses = security.responses_mw(instance.edited)
    return Subject(instance.in_emergency(security), dispatch, responses, dict(enumerate(outages)))


@cache
def optimal(name, emergency=None):
    """A library case at its optimum, and the outage of each branch."""
    instance = library(name)
    dispatch = FLAT_BY_NEWTON.run(instance, Watch(), never).dispatch
    outages = each_element(instance.network)[: len(instance.network.branch)]
    return subject(instance, dispatch, outages, emergency=emergency)


def random_subject(seed, several=8):
    """Each element of a grid that has every feature, and some outages of several. Some units cannot move."""
    instance, dispatch = random_case(seed, random_features(seed))
    rng = np.random.default_rng(seed)
    outages = each_element(instance.network) + [
        Outage(rng.choice(12, rng.integers(1, 5)) + 1, rng.choice(7, rng.integers(0, 2)) + 1)
        for _ in range(several)
    ]
    whole = subject(instance, dispatch, outages, percent=60.0, emergency=6.0)
    return replace(whole, responses=np.where(rng.random(9) < 0.25, 0.0, whole.responses))
