"""Lines, transformers, impedances and switches, in that order, as branches."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite, pi, sqrt

from opf_assets.formats.grids.draft import Draft, Pi
from opf_assets.formats.grids.pandapower.buses import ANY_VOLTAGE, bus_of, voltage_limits
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.formats.grids.pandapower.transformers import three_windings, two_windings
from opf_assets.grid.columns import Bus

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SWITCH_DIRECTION = complex(2, 1) / sqrt(5)  # pandapower's R/X of 2
_OPEN_END_VOLTAGE = (0.9, 1.1)  # runopp's own limits


def add_branches(net: Net, draft: Draft) -> None:
    builder = _Builder(net, draft)
    adders: dict[str, Callable[[Element], None]] = {
        "line": builder.add_line,
        "trafo": builder.add_transformer,
        "trafo3w": builder.add_star,
        "impedance": builder.add_impedance,
        "switch": builder.add_switch,
    }
    for table, add in adders.items():
        for element in net.rows(table):
            with draft.at(element.label):
                add(element)
    for switch in builder.open_ends.values():
        raise switch.error("the element that it opens does not end at its bus")


class _Builder:
    def __init__(self, net: Net, draft: Draft) -> None:
        self.draft, self.hertz = draft, net.number("f_hz")
        self.open_ends: dict[tuple[str, int, int], Element] = {}  # each leaves once it has been applied
        for switch in net.rows("switch"):
            with draft.at(switch.label):
                if switch.text("et") not in ("b", *_SWITCHED):
                    raise draft.error("et must be b, l, t or t3")
                if switch.text("et") != "b" and not switch.flag("closed", True):
                    end = _SWITCHED[switch.text("et")], switch.whole("element"), bus_of(draft, switch)
                    self.open_ends[end] = switch
        self._stated_limits = {
            bus.index or draft.spare_number: voltage_limits(bus) for bus in net.rows("bus")
        }
        self.inner = {
            result.index: (result.number("vm_internal_pu", 1), result.number("va_internal_degree", 0))
            for result in net.rows("res_trafo3w")
        }

    def add_line(self, line: Element) -> None:
        start, end = self._end(line, "from_bus"), self._end(line, "to_bus")
        kv, length, count = self._kv(start), line.number("length_km"), line.number("parallel", 1)
        ohms = kv**2 / self.draft.base_mva
        series = complex(line.number("r_ohm_per_km"), line.number("x_ohm_per_km")) * length / count / ohms
        siemens = complex(
            line.number("g_us_per_km", 0), 2 * pi * self.hertz * line.number("c_nf_per_km") / 1e3
        )
        shunt = siemens / 1e6 * length * count * ohms / 2
        mva = sqrt(3) * kv * line.number("max_i_ka", 0) * line.number("df", 1) * count
        self._add(line, start, end, Pi(series, (shunt, shunt)), mva * _loading(line))

    def add_transformer(self, unit: Element) -> None:
        high, low = self._end(unit, "hv_bus"), self._end(unit, "lv_bus")
        windings = two_windings(unit)
        pi_model = windings.pi(self._kv(high), self._kv(low), self.draft.base_mva)
        self._add(unit, high, low, pi_model, windings.mva * _loading(unit) * unit.number("df", 1))

    def add_star(self, unit: Element) -> None:
        """As in pandapower, the star point has the kV and the voltage limits of the high-voltage bus."""
        beside = bus_of(self.draft, unit, "hv_bus")
        limits = self.draft.bus(beside)[Bus.VMIN], self.draft.bus(beside)[Bus.VMAX]
        limits = limits if limits[0] < limits[1] else ANY_VOLTAGE
        star = self.draft.add_inner_bus(
            f"star of {unit.label}", beside, limits, self.inner.get(unit.index, (1, 0))
        )
        for side, windings in three_windings(unit).items():
            end = self._end(unit, f"{side}_bus")
            high, low = (end, star) if side == "hv" else (star, end)
            pi_model = windings.pi(self._kv(high), self._kv(low), self.draft.base_mva)
            self._add(unit, high, low, pi_model, windings.mva * _loading(unit))

    def add_impedance(self, unit: Element) -> None:
        there, back = (complex(unit.number(f"r{way}_pu"), unit.number(f"x{way}_pu")) for way in ("ft", "tf"))
        if there != back and unit.in_service:
            raise unit.error(
                "impedances that differ by direction are not supported: make rtf, xtf equal rft, xft"
            )
        mva = unit.number("sn_mva")
        share = mva / self.draft.base_mva
        near, far = (share * complex(unit.number(f"g{at}_pu", 0), unit.number(f"b{at}_pu", 0)) for at in "ft")
        self._add(
            unit, self._end(unit, "from_bus"), self._end(unit, "to_bus"), Pi(there / share, (near, far)), mva
        )

    def add_switch(self, switch: Element) -> None:
        if switch.text("et") == "b" and switch.flag("closed", True):
            start, end = bus_of(self.draft, switch), bus_of(self.draft, switch, "element")
            size = switch.number("z_ohm", 0) * self.draft.base_mva / self._kv(start) ** 2
            self.draft.add_branch(start, end, True, Pi(size * _SWITCH_DIRECTION))
            if not size and self._stated_limits.get(start) != self._stated_limits.get(end):
                self.draft.note(
                    "merged buses keep the voltage limits of them all, and in runopp those of one"
                )

    def _add(self, element: Element, start: int, end: int, pi_model: Pi, mva: float) -> None:
        rating = mva if isfinite(mva) else 0.0
        if rating and element.in_service:
            self.draft.note("ratings limit apparent power, where pandapower's runopp limits the current")
        self.draft.add_branch(start, end, element.in_service, replace(pi_model, ratings=(rating, 0, 0)))

    def _end(self, element: Element, column: str) -> int:
        """An open end is a bus of its own, as the element is still energised from its other end."""
        bus = bus_of(self.draft, element, column)
        is_open = self.open_ends.pop((element.table, element.index, bus), None) is not None
        if is_open or (element.table == "line" and element.in_service and not self.draft.is_live(bus)):
            least, most = self._stated_limits.get(bus, ANY_VOLTAGE)
            if element.in_service and (least < _OPEN_END_VOLTAGE[0] or most > _OPEN_END_VOLTAGE[1]):
                self.draft.note("an open end has no voltage limits, where runopp holds it within 0.9 to 1.1")
            return self.draft.add_inner_bus(f"open {column} of {element.label}", bus, ANY_VOLTAGE, (1, 0))
        return bus

    def _kv(self, bus: int) -> float:
        return self.draft.bus(bus)[Bus.BASE_KV]


def _loading(element: Element) -> float:
    return element.number("max_loading_percent", 0) / 100
