"""Everything that a user can set about one solve."""

from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Literal, get_args

from opf_assets.errors import InputError

Method = Literal["auto", "cuts", "conic", "replay"]
PrimalStart = Literal["flat", "nearest"]

INTERNAL = {"internal": True}  # marks a setting that workflows choose, and opf.toml does not offer
TIGHTEN_SECONDS = 600.0
MAX_CLIQUE = 12  # buses, unless tightening is asked for more


def check_max_clique(size: int) -> None:
    if not 3 <= size <= 40:  # memory grows with the fourth power of the size
        raise InputError(f"max_clique must be between 3 and 40, not {size}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class CutSettings:
    """Parameters of the cutting-plane algorithm. The defaults are Bienstock and Villagra's."""

    violation_tolerance: float = 1e-5  # ε: smaller violations get no cut
    jabr_fraction: float = 0.55  # p_Jabr: share of the violated inequalities that get a cut
    i2_fraction: float = 0.15  # p_i2
    thermal_fraction: float = 1.0  # p_limit
    parallel_tolerance: float = 5e-6  # ε_par: a cut is rejected when its cosine to another exceeds 1 − this
    max_age: int = 5  # T_age: rounds after which a slack cut is dropped
    slack_tolerance: float = 1e-5  # slack beyond which an aged cut counts as idle
    stall_tolerance: float = 1e-5  # ε_ftol: relative gain under which a round counts as stalled
    stall_rounds: int = 5  # T_ftol: stalled rounds in a row that end the run

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if not (_is_number(value) and 0 <= value < float("inf")):
                raise InputError(f"{setting.name} must be a finite number, zero or more, not {value!r}")
            kind = int if setting.type is int else float
            if kind(value) != value:
                raise InputError(f"{setting.name} must be a whole number, not {value!r}")
            object.__setattr__(self, setting.name, kind(value))
            if setting.name.endswith("_fraction") and value > 1:
                raise InputError(f"{setting.name} is a share between 0 and 1, not {value}")
        if self.stall_rounds < 1:
            raise InputError(f"stall_rounds must be at least 1, not {self.stall_rounds}")


@dataclass(frozen=True)
class Settings:
    method: Method = "auto"
    cold: bool = False  # ignore whatever is stored
    primal: bool = True  # also look for an AC-feasible dispatch
    primal_start: PrimalStart = "flat"
    time_limit: float | None = None  # seconds, for the whole solve of one instance
    parallel_sides: bool = True  # run Ipopt in a second process on grids where that pays
    update_cuts: bool = field(default=True, metadata=INTERNAL)  # return a refreshed pool and a restart point
    keep_restart: bool = field(default=False, metadata=INTERNAL)  # return the restart point in any case
    cuts: CutSettings = field(default_factory=CutSettings)
    decommit: bool = False  # generators that no commitment fixes may be switched off
    relief: bool = True  # where no dispatch is found, find the least change of demand that admits one
    cores: int | None = None  # the most to use; None for all that the machine grants
    clique_seconds: float | None = None  # the most that a bound spends on a tightened case's cliques
    target_gap: float | None = None  # percent at which a search stops; None leaves each its own default

    def __post_init__(self) -> None:
        for name, choices in (("method", get_args(Method)), ("primal_start", get_args(PrimalStart))):
            if getattr(self, name) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        if not (self.time_limit is None or (_is_number(self.time_limit) and self.time_limit > 0)):
            raise InputError(f"time_limit must be a positive number of seconds, not {self.time_limit!r}")
        if self.time_limit is not None:
            object.__setattr__(self, "time_limit", float(self.time_limit))
        if (seconds := self.clique_seconds) is not None:
            if not (_is_number(seconds) and seconds >= 0):
                raise InputError(f"clique_seconds must be a number of seconds, zero or more, not {seconds!r}")
            object.__setattr__(self, "clique_seconds", float(seconds))
        if (gap := self.target_gap) is not None:
            if not (_is_number(gap) and 0 <= gap < 100):
                raise InputError(f"target_gap must be a percentage, zero or more and under 100, not {gap!r}")
            object.__setattr__(self, "target_gap", float(gap))
        if self.cores is not None:
            if not (_is_number(self.cores) and self.cores >= 1 and self.cores % 1 == 0):
                raise InputError(f"cores must be a whole number, at least 1, not {self.cores!r}")
            object.__setattr__(self, "cores", int(self.cores))
        for name in (setting.name for setting in fields(self) if setting.type is bool):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} must be true or false, not {value!r}")
            object.__setattr__(self, name, bool(value))
        if not isinstance(self.cuts, CutSettings):
            raise InputError(f"cuts must be a CutSettings, not {type(self.cuts).__name__}")
        if self.cold and self.method == "replay":
            raise InputError("replay uses only what is stored, so it cannot be combined with a cold start")
