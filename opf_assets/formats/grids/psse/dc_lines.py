"""Two-terminal DC lines, held at their schedule. The equations are Kimbark's, in kV, kA and ohms."""

from math import acos, cos, pi, radians, sin, sqrt

from opf_assets.formats.grids.draft import Draft, Range
from opf_assets.formats.grids.psse.rows import Record, Row

_BLOCKED, _POWER, _CURRENT = 0, 1, 2
_BRIDGES, _MOST_ANGLE, _LEAST_ANGLE, _RESISTANCE, _REACTANCE = 1, 2, 3, 4, 5
_CAPACITOR = {32: 16, 33: 16, 34: 16, 35: 17}
_ANGLES = (0.01, 85.0)  # degrees; at 90 a converter would draw unlimited reactive power


def add_dc_line(draft: Draft, record: Record, version: int) -> None:
    line, rectifier, inverter = record
    ends, mode = (rectifier.whole(0), inverter.whole(0)), line.number(1)
    if mode == _BLOCKED:
        draft.add_dc_line(ends, False, 0, (0, 0), ((0, 0), (0, 0)), (0, 0))
        return
    if mode not in (_POWER, _CURRENT) or line.number(4) <= 0:
        raise draft.error("a two-terminal DC line needs MDC of 0, 1 or 2, and a positive VSCHD")
    if any(converter.number(_CAPACITOR[version]) for converter in record[1:]):
        raise draft.error(
            "capacitor-commutated converters (XCAP) are not supported: model each as a generator"
        )
    current, (sending, receiving) = _operating_point(line)
    taken = (sending + _resistive_drop(rectifier, current)) * current
    given = (receiving - _resistive_drop(inverter, current)) * current
    q = _reactive_range(rectifier, taken, current), _reactive_range(inverter, given, current)
    draft.add_dc_line(ends, True, taken, (taken, taken), q, (taken - given, 0))


def _operating_point(line: Row) -> tuple[float, Range]:
    """The current, and the voltage at each end. VSCHD is the inverter's voltage plus RCOMP·I."""
    resistance, order, voltage, compounding = (line.number(index) for index in (2, 3, 4, 6))
    if line.number(1) == _CURRENT:
        current = abs(order) / 1000
    else:  # |order| = (voltage + slope·I)·I, at the rectifier if positive and else at the inverter
        slope = (resistance if order > 0 else 0) - compounding
        current = 2 * abs(order) / (voltage + sqrt(voltage**2 + 4 * slope * abs(order)))
    receiving = voltage - compounding * current
    return current, (receiving + resistance * current, receiving)


def _resistive_drop(converter: Row, current: float) -> float:
    return 2 * converter.number(_BRIDGES) * converter.number(_RESISTANCE) * current


def _reactive_range(converter: Row, power: float, current: float) -> Range:
    """What the converter gives, which is negative, over the range of its firing or extinction angle."""
    if current == 0:
        return 0, 0
    drop = 3 / pi * converter.number(_BRIDGES) * converter.number(_REACTANCE) * current

    def drawn(degrees: float) -> float:
        angle = radians(min(max(degrees, _ANGLES[0]), _ANGLES[1]))
        no_load_voltage = (power / current + drop) / cos(angle)
        end = acos(cos(angle) - 2 * drop / no_load_voltage)
        overlap = (end - angle) / sin(end - angle) if end != angle else 1
        return power * (overlap - cos(angle + end)) / sin(angle + end)

    # Published files have the two limits in either order.
    least, most = sorted(converter.number(limit) for limit in (_LEAST_ANGLE, _MOST_ANGLE))
    return -drawn(most), -drawn(least)
