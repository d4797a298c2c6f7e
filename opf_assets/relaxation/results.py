"""What the lower side of a solve starts from, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.grid import Loads, Network
from opf_assets.relaxation.certificate import Certificate
from opf_assets.relaxation.cutset import CutSet

Status = Literal["bounded", "infeasible", "failed"]

# Share of Σ|price·load| that a replayed bound gives up. It covers the rounding of a sum of a million
# terms in any order, so SQL and NumPy both stay below the exact value.
REPLAY_ALLOWANCE = 2.5e-10


@dataclass(frozen=True, eq=False)
class AffineBound:
    """A checked certificate as a function of demand. It holds while all else stays the same."""

    certificate_id: str
    constant: float  # $/h
    price_p: Floats  # $/MWh by bus row; 0 where not energised
    price_q: Floats  # $/MVArh
    unloaded: Bools  # by bus row: the spurs that the proof takes to have no demand
    load_id: str | None = None  # the only loads that it holds for, if it rests on them
    terms_id: str = ""  # the only `Terms` that it holds under; empty for none

    def at(self, loads: Loads, terms_id: str = "") -> float:
        """constant + Σ terms − REPLAY_ALLOWANCE·Σ|terms|, the terms being each price times its load.

        It is −inf for loads that the proof does not cover, and under any `Terms` but its own.
        """
        if terms_id != self.terms_id or (self.load_id is not None and self.load_id != loads.id):
            return -np.inf
        if loads.pd_mw[self.unloaded].any() or loads.qd_mvar[self.unloaded].any():
            return -np.inf
        terms = np.concatenate([self.price_p * loads.pd_mw, self.price_q * loads.qd_mvar])
        return float(self.constant + terms.sum() - REPLAY_ALLOWANCE * np.abs(terms).sum())


@dataclass(frozen=True, eq=False)
class Restart:
    """An interior point from which a solve of a similar instance starts. It affects speed, never validity."""

    network: Network  # the version whose rows the arrays follow
    arrays: Mapping[str, np.ndarray]  # one-dimensional, float32


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What earlier solves left that may help this one. Any part may be missing."""

    cuts: CutSet = field(default_factory=CutSet)  # the case's pool; cuts that do not apply are carried along
    restart: Restart | None = None  # of the nearest stored instance
    affine: AffineBound | None = None  # the best for the loads, of this very network version and outage
    # The nearest stored certificate and its network version, to evaluate anew when there is no `affine`.
    nearest: tuple[Certificate, Network] | None = None
    ray: Certificate | None = None  # for replay: the nearest of this very network version and outage


@dataclass(frozen=True)
class Round:
    """One run of a solver, as a row of the result's record."""

    number: int  # from 1
    engine: str  # the solver that ran
    solver_status: str
    lower_bound: float | None  # certified by this round alone
    seconds: float  # since the start of the lower side
    iterations: int = 0
    cuts_computed: int = 0
    cuts_added: int = 0
    cuts_dropped: int = 0
    cuts_active: int = 0


@dataclass(frozen=True, eq=False)
class LowerResult:
    """The lower side's answer: a bound, a proof of infeasibility or a failure, and what it leaves behind."""

    status: Status
    method: str  # "cuts", "conic", "replay" or "tighten": what really ran
    start: Literal["cold", "warm"]
    seconds: float
    lower_bound: float | None = None  # $/h
    # The proof is `certificate`. Where that is None, it is the stored certificate that `affine` names.
    certificate: Certificate | None = None
    affine: AffineBound | None = None  # present whenever `lower_bound` is
    # False where `affine` must not be used for other loads, as when demand alone energises an island.
    replayable: bool = True
    cuts: CutSet | None = None  # the whole pool after this solve; None leaves it as it was
    cuts_loaded: int = 0
    restart: Restart | None = None
    rounds: tuple[Round, ...] = ()
    # By branch row: MVA lost in the relaxed point beyond what its flow needs.
    cone_slack: Floats | None = None
    message: str = ""  # why it failed or stopped early, a fallback taken, or what makes it infeasible
    # MW + MVAr by which demand must at least change. If positive, the ray in `certificate` proves it.
    relief_floor_mva: float | None = None
