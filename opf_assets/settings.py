"""Everything that a user can set about one solve. `declared.py` says what follows from each field."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from opf_assets.declared import COUNT, NOT_NEGATIVE, SHARE, Range, check_fields, setting
from opf_assets.errors import InputError

if TYPE_CHECKING:
    from opf_assets.grid import Instance

Method = Literal["auto", "cuts", "conic", "replay"]
LpSolver = Literal["auto", "interior", "highs"]
PrimalStart = Literal["flat", "nearest"]

TIGHTEN_SECONDS = 600.0
MAX_CLIQUE = 12  # buses, unless tightening is asked for more


def check_max_clique(size: int) -> None:
    if not 3 <= size <= 40:  # memory grows with the fourth power of the size
        raise InputError(f"max_clique must be between 3 and 40, not {size}")


@dataclass(frozen=True)
class CutSettings:
    """Parameters of the cutting-plane algorithm. The defaults are Bienstock and Villagra's.

    In their notation the numbers are ε, p_Jabr, p_i2, p_limit, ε_par, T_age, none, ε_ftol and T_ftol.
    """

    violation_tolerance: float = setting(1e-5, "Smaller violations get no cut.", NOT_NEGATIVE)
    jabr_fraction: float = setting(0.55, "Share of the violated Jabr inequalities that get a cut.", SHARE)
    i2_fraction: float = setting(0.15, "Share of the violated i2 inequalities that get a cut.", SHARE)
    thermal_fraction: float = setting(1.0, "Share of the violated thermal limits that get a cut.", SHARE)
    parallel_tolerance: float = setting(
        5e-6, "A cut is rejected when its cosine to another exceeds 1 minus this.", NOT_NEGATIVE
    )
    max_age: int = setting(5, "Rounds after which a slack cut is dropped.", NOT_NEGATIVE)
    slack_tolerance: float = setting(1e-5, "Slack beyond which an aged cut counts as idle.", NOT_NEGATIVE)
    stall_tolerance: float = setting(
        1e-5, "Relative gain under which a round counts as stalled.", NOT_NEGATIVE
    )
    stall_rounds: int = setting(5, "Stalled rounds in a row that end the run.", COUNT)
    lp_solver: LpSolver = setting(
        "auto", "What solves each round's LP. auto is our interior-point method, with HiGHS to fall back on."
    )

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True)
class Settings:
    """How one instance is solved. Most fields are flags of `opf bound`, and keys of [bound] in opf.toml.

    Add a field at the end, with a default that gives the answers that were stored without it.
    """

    method: Method = setting("auto", "How to get the lower bound.")
    cold: bool = setting(False, "Ignore or use what is stored.", flag="--cold/--warm")
    primal: bool = setting(True, "Look for an AC-feasible dispatch too.")
    primal_start: PrimalStart = setting("flat", "Where Ipopt starts.", decides_answer=False)
    time_limit: float | None = setting(
        None,
        "For each instance.",
        Range(lambda seconds: seconds > 0, "a positive number of seconds"),
        metavar="SECONDS",
    )
    parallel_sides: bool = setting(
        True, "Run Ipopt in a second process on grids where that pays.", decides_answer=False
    )
    update_cuts: bool = setting(
        True, "Return a refreshed pool and a restart point.", is_offered=False, decides_answer=False
    )
    keep_restart: bool = setting(
        False, "Return the restart point in any case.", is_offered=False, decides_answer=False
    )
    cuts: CutSettings = field(default_factory=CutSettings)
    # Only a request: see `applied_to`.
    decommit: bool = setting(False, "Let generators that no commitment fixes be switched off.")
    relief: bool = setting(True, "With no dispatch, find the least change of demand for one.")
    cores: int | None = setting(
        None, "The most cores to use. Default: all.", COUNT, metavar="N", decides_answer=False
    )
    clique_seconds: float | None = setting(
        None,
        "The most that a bound spends on what `opf tighten` stored; 0 for none.",
        Range(lambda seconds: seconds >= 0, "a number of seconds, zero or more"),
        metavar="SECONDS",
    )
    target_gap: float | None = setting(
        None,
        "The gap at which a search stops. Default: each search has its own.",
        Range(lambda percent: 0 <= percent < 100, "a percentage, zero or more and under 100"),
        metavar="PERCENT",
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.cold and self.method == "replay":
            raise InputError("replay uses only what is stored, so it cannot be combined with a cold start")

    def applied_to(self, instance: "Instance") -> "Instance":
        """The instance that these settings ask for. The mathematics reads only `Instance.decommit`."""
        return replace(instance, decommit=True) if self.decommit and not instance.decommit else instance
