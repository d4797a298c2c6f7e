"""pandapower's T model of a transformer, from its nameplate and its taps."""

from cmath import phase, rect
from dataclasses import dataclass, replace
from math import asin, copysign, degrees, radians, sqrt

from opf_assets.formats.grids.draft import Pi
from opf_assets.formats.grids.pandapower.frames import Element

_SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class Windings:
    """A pair of windings. Impedance and admittance are in per unit of `mva` and the tapped voltages."""

    mva: float
    high_kv: float
    low_kv: float
    shift: float  # degrees
    impedance: complex
    core: complex
    high_shares: tuple[float, float] = (0.5, 0.5)  # of resistance and reactance, before the core

    def tapped(self, at_high_side: bool, factor: complex) -> "Windings":
        angle = degrees(phase(factor))
        if at_high_side:
            return replace(self, high_kv=self.high_kv * abs(factor), shift=self.shift + angle)
        return replace(self, low_kv=self.low_kv * abs(factor), shift=self.shift - angle)

    def pi(self, high_bus_kv: float, low_bus_kv: float, base_mva: float) -> Pi:
        scale = (self.low_kv / low_bus_kv) ** 2 * base_mva / self.mva
        near = complex(self.impedance.real * self.high_shares[0], self.impedance.imag * self.high_shares[1])
        far = self.impedance - near
        series = self.impedance + near * far * self.core
        shunts = (far * self.core / series / scale, near * self.core / series / scale)
        return Pi(
            series * scale, shunts, (self.high_kv / high_bus_kv) / (self.low_kv / low_bus_kv), self.shift
        )


def two_windings(unit: Element) -> Windings:
    _refuse_tables(unit)
    mva = unit.number("sn_mva")
    windings = Windings(
        mva * unit.number("parallel", 1),
        unit.number("vn_hv_kv"),
        unit.number("vn_lv_kv"),
        unit.number("shift_degree", 0),
        _impedance(unit, ""),
        _core(unit, mva),
        (unit.number("leakage_resistance_ratio_hv", 0.5), unit.number("leakage_reactance_ratio_hv", 0.5)),
    )
    for tap in ("tap", "tap2"):
        if (side := unit.text(f"{tap}_side")) in ("hv", "lv"):
            windings = windings.tapped(side == "hv", _tap_factor(unit, tap))
    return windings


def three_windings(unit: Element) -> dict[str, Windings]:
    """The legs of the star. The first runs to the star point, and the others from it."""
    _refuse_tables(unit)
    mva = [unit.number(f"sn_{side}_mva") for side in _SIDES]
    # vk_hv is between hv and mv, vk_mv between mv and lv, vk_lv between lv and hv, each on the lesser rating.
    between = [_impedance(unit, f"_{side}") / min(mva[at], mva[at - 2]) for at, side in enumerate(_SIDES)]
    loss_side, legs = unit.text("loss_side") or "hv", {}
    if loss_side not in _SIDES:
        raise unit.error("loss_side must be hv, mv or lv")
    for at, side in enumerate(_SIDES):
        leg = Windings(
            mva[at],
            unit.number("vn_hv_kv"),
            unit.number(f"vn_{side}_kv"),
            unit.number(f"shift_{side}_degree", 0),
            (between[at] + between[at - 1] - between[at - 2]) / 2 * mva[at],
            _core(unit, mva[at]) if side == loss_side else 0j,
        )
        if side == unit.text("tap_side"):
            factor, at_star = _tap_factor(unit, "tap"), unit.flag("tap_at_star_point")
            leg = leg.tapped((side == "hv") != at_star, 1 / factor if at_star else factor)
        legs[side] = leg
    return legs


def _refuse_tables(unit: Element) -> None:
    for column in ("tap_dependency_table", "tap_dependent_impedance"):
        if unit.flag(column) and unit.in_service:
            raise unit.error(f"{column} is not supported: put the present tap's values in the transformer")


def _impedance(unit: Element, side: str) -> complex:
    size, resistance = unit.number(f"vk{side}_percent") / 100, unit.number(f"vkr{side}_percent") / 100
    return complex(resistance, copysign(sqrt(size**2 - resistance**2), size))


def _core(unit: Element, mva: float) -> complex:
    size, conductance = unit.number("i0_percent", 0) / 100, unit.number("pfe_kw", 0) / 1000 / mva
    return complex(conductance, -sqrt(max(size**2 - conductance**2, 0)))


def _tap_factor(unit: Element, tap: str) -> complex:
    """What the tap multiplies its winding's voltage by."""
    if f"{tap}_changer_type" in unit.cells:
        kind = unit.text(f"{tap}_changer_type")
    else:  # before pandapower 3
        kind = "Ideal" if unit.flag(f"{tap}_phase_shifter") else "Ratio"
    if not (unit.has(f"{tap}_pos") and unit.has(f"{tap}_neutral")):
        return 1
    steps = unit.number(f"{tap}_pos") - unit.number(f"{tap}_neutral")
    share, angle = unit.number(f"{tap}_step_percent", 0) / 100, radians(unit.number(f"{tap}_step_degree", 0))
    if kind == "Ideal":
        if share and angle:
            raise unit.error("an ideal phase shifter takes tap_step_percent or tap_step_degree, not both")
        return rect(1, steps * angle or 2 * asin(steps * share / 2))
    return 1 + rect(steps * share, angle) if kind in ("Ratio", "Symmetrical") else 1
