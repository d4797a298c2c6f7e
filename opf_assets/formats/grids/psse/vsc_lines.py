"""DC lines between voltage source converters (VSC), held at their schedule. Units are MW, kV, kA and ohms."""

from collections.abc import Callable
from math import acos, inf, isclose, sqrt, tan

from opf_assets.formats.grids.draft import Draft, Range
from opf_assets.formats.grids.psse.rows import Record, Row
from opf_assets.grid.columns import Bus

# The fields of a converter's line.
_BUS, _TYPE, _MODE, _DCSET, _ACSET, _ALOSS, _BLOSS, _MINLOSS, _SMAX, _IMAX, _PWF, _MAXQ, _MINQ = range(13)
_OFF, _HOLDS_DC_VOLTAGE, _HOLDS_POWER = 0, 1, 2  # TYPE
_HOLDS_AC_VOLTAGE, _HOLDS_POWER_FACTOR = 1, 2  # MODE
_MOST_STEPS = 200


def add_vsc_line(draft: Draft, record: Record) -> None:
    """It runs from the converter that takes power to the one that gives it. Out of service, it has no row."""
    line, *converters = record
    if not line.number(1, 1) or all(one.number(_TYPE) == _OFF for one in converters):
        return
    fed = _active_powers(draft, line, converters)
    (start, from_mw), (end, to_mw) = sorted(zip(converters, fed, strict=True), key=lambda pair: pair[1])
    q = _reactive_range(draft, start, from_mw), _reactive_range(draft, end, to_mw)
    taken, lost = -from_mw, -from_mw - to_mw
    draft.add_dc_line((start.whole(_BUS), end.whole(_BUS)), True, taken, (taken, taken), q, (lost, 0))


def _active_powers(draft: Draft, line: Row, converters: list[Row]) -> list[float]:
    """What each converter feeds into its AC bus."""
    types = [one.number(_TYPE) for one in converters]
    orders = [one.number(_DCSET) for one in converters]
    if sorted(types) == [_HOLDS_DC_VOLTAGE, _HOLDS_POWER]:
        if types[0] == _HOLDS_POWER:
            return [orders[0], _balancing_power(line, converters[0], converters[1])]
        return [_balancing_power(line, converters[1], converters[0]), orders[1]]
    if sorted(types) in ([_OFF, _HOLDS_DC_VOLTAGE], [_OFF, _HOLDS_POWER]):
        draft.note("a VSC line with one converter out of service carries nothing, and gives reactive power")
        return [-_loss(one, 0) if one.number(_TYPE) else 0.0 for one in converters]
    if types == [_HOLDS_POWER] * 2 and sum(orders) <= 0:
        draft.note("both converters of a VSC line hold their MW, so its losses are the difference")
        return orders
    raise draft.error("a VSC line needs one converter of TYPE 1 (DC voltage) and one of TYPE 2 (MW)")


def _balancing_power(line: Row, ordered: Row, balancing: Row) -> float:
    """What the converter that holds the DC voltage feeds, when the other feeds its order."""
    order, kv, ohms = ordered.number(_DCSET), balancing.number(_DCSET), line.number(2)
    if kv <= 0 or ohms < 0:
        raise line.error("a VSC line needs a positive DCSET at its converter of TYPE 1, and RDC of 0 or more")
    # The current towards the ordered end: (kv − ohms·I)·I = order + loss(I).
    current = _fixed_point(lambda ka: (order + _loss(ordered, ka) + ohms * ka * ka) / kv)
    if current is None:
        raise line.error(f"the VSC line cannot carry {abs(order):g} MW at {kv:g} kV: check DCSET and RDC")
    return -kv * current - _loss(balancing, current)


def _fixed_point(step: Callable[[float], float]) -> float | None:
    value = 0.0
    for _ in range(_MOST_STEPS):
        previous, value = value, step(value)
        if abs(value) < inf and isclose(value, previous, rel_tol=1e-13):
            return value
    return None


def _loss(converter: Row, ka: float) -> float:
    """ALOSS and MINLOSS are in kW, and BLOSS in kW per ampere."""
    linear = converter.number(_ALOSS) / 1000 + converter.number(_BLOSS) * abs(ka)
    return max(linear, converter.number(_MINLOSS) / 1000)


def _reactive_range(draft: Draft, converter: Row, fed_mw: float) -> Range:
    """What the converter gives: its limits or its power factor, as far as its rating leaves room."""
    if converter.number(_TYPE) == _OFF:
        return 0, 0
    mode, factor = converter.number(_MODE, _HOLDS_AC_VOLTAGE), converter.number(_ACSET, 1)
    if mode == _HOLDS_AC_VOLTAGE:
        least, most = converter.number(_MINQ, -9999), converter.number(_MAXQ, 9999)
    elif mode == _HOLDS_POWER_FACTOR and 0 < abs(factor) <= 1:
        least = most = fed_mw * tan(acos(factor))
    else:
        raise converter.error("a converter needs MODE 1, or MODE 2 with a power factor as ACSET")
    if least > most:
        raise converter.error(f"MINQ is {least:g}, which is above MAXQ, {most:g}")
    rating = _rating(draft, converter)
    if abs(fed_mw) > rating:
        draft.note("a VSC line is scheduled past a converter's rating, which is therefore not enforced")
        return least, most
    room = sqrt(rating**2 - fed_mw**2)
    return min(max(least, -room), room), min(max(most, -room), room)


def _rating(draft: Draft, converter: Row) -> float:
    """In MVA, with the limit on the current taken at 1 p.u. A rating of 0 is none."""
    kv = draft.bus(converter.whole(_BUS))[Bus.BASE_KV]
    ratings = converter.number(_SMAX), sqrt(3) * kv * converter.number(_IMAX) / 1000
    return min((rating for rating in ratings if rating > 0), default=inf)
