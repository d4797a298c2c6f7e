"""Two- and three-winding transformers at their present taps, with their impedance correction tables."""

import numpy as np

from opf_assets.formats.grids.draft import LEAST_WINDING_REACTANCE, Draft, Pi
from opf_assets.formats.grids.psse.outline import Outline
from opf_assets.formats.grids.psse.parsing import Element, ratings_of, shunts_of
from opf_assets.formats.grids.psse.rows import Record, Row
from opf_assets.grid.columns import Bus

STAR_VOLTAGE = (0.5, 1.5)  # a star point has no limits of its own, and these are too wide to bind
_TABLE_FIELD = {32: 13, 33: 13, 34: 22, 35: 23}  # of a winding's line
_CORRECTION_CODE_FIELD = 21  # ZCOD, of the first line


class Transformers:
    def __init__(self, draft: Draft, outline: Outline) -> None:
        self.draft, self.version = draft, outline.version
        self.tables = {record[0].number(0): record for record in outline.sections["impedance correction"]}

    def add(self, record: Record, unit: Element) -> None:
        if "windings" in unit:
            self._add_star(record, unit)
            return
        impedance = complex(unit["r"], unit["x"]) * self._correction(record[0], record[2], unit["from"])
        pi = Pi(impedance, shunts_of(unit), unit["tap"], unit["shift"], ratings_of(unit))
        self.draft.add_branch(unit["from"], unit["to"], unit["in_service"], pi, _circuit(record))

    def _add_star(self, record: Record, unit: Element) -> None:
        draft, windings = self.draft, unit["windings"]
        between = [complex(pair["r"], pair["x"]) for pair in unit["z"]]  # windings 1–2, 2–3 and 3–1
        closed = unit["extras"].get("winding_in_service", [True] * 3)
        name = f"star of {'-'.join(str(winding['bus']) for winding in windings)} {_circuit(record)}"
        star = draft.add_inner_bus(name, windings[0]["bus"], STAR_VOLTAGE, (unit["star_vm"], unit["star_va"]))
        for index, (winding, row) in enumerate(zip(windings, record[2:], strict=True)):
            impedance = (between[index] + between[index - 1] - between[index - 2]) / 2
            impedance *= self._correction(record[0], row, winding["bus"])
            if abs(impedance) < LEAST_WINDING_REACTANCE:
                impedance = 1j * LEAST_WINDING_REACTANCE
                draft.note(f"a winding with no impedance to its star point is given {impedance.imag:g} p.u.")
            # The magnetising admittance stands at the first winding's bus, before its tap.
            core = complex(unit["mag_g"], unit["mag_b"]) * winding["tap"] ** 2 if index == 0 else 0j
            pi = Pi(impedance, (core, 0j), winding["tap"], winding["shift"], ratings_of(winding))
            draft.add_branch(winding["bus"], star, unit["in_service"] and closed[index], pi, _circuit(record))

    def _correction(self, first: Row, winding: Row, bus: int) -> complex:
        """The factor on a winding's impedance, at its present ratio or angle."""
        if not (number := winding.number(_TABLE_FIELD[self.version])):
            return 1
        if number not in self.tables:
            raise winding.error(f"there is no impedance correction table {number:g}")
        if first.number(2) and first.number(_CORRECTION_CODE_FIELD):
            raise first.error(
                "impedance correction between buses (ZCOD 1) is not supported: correct windings"
            )
        steps, factors = self._points(self.tables[number])
        by_angle = steps[0] < 0.5 or steps[-1] > 1.5
        setting = winding.number(2) if by_angle else self._ratio(first, winding, bus)
        return complex(np.interp(setting, steps, factors))

    def _ratio(self, first: Row, winding: Row, bus: int) -> float:
        """In per unit of the bus's base voltage, whichever unit the code CW gives the winding."""
        stated, nominal_kv, bus_kv = winding.number(0), winding.number(1), self.draft.bus(bus)[Bus.BASE_KV]
        match first.number(4, 1):
            case 2:  # kV
                return stated / bus_kv if stated else 1.0
            case 3 if nominal_kv:  # per unit of the winding's nominal voltage
                return (stated or 1.0) * nominal_kv / bus_kv
        return stated or 1.0

    def _points(self, table: Record) -> tuple[list[float], list[complex]]:
        numbers = [row.number(index) for row in table for index in range(len(row.fields))][1:]
        size = 2 if self.version <= 33 else 3
        points = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        points = [point for point in points if any(point[1:])]
        steps = [point[0] for point in points]
        if len(steps) < 2 or min(np.diff(steps)) <= 0:
            raise table[0].error("an impedance correction table needs two or more points, in rising order")
        return steps, [complex(*point[1:]) for point in points]


def _circuit(record: Record) -> str:
    return record[0].text(3, "1")
