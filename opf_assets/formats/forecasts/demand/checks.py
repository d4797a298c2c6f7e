"""Faults that show only when a table's values are set against the case."""

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.formats.forecasts.values import magnitudes
from opf_assets.formats.forecasts.values.cells import Block
from opf_assets.formats.subjects.places import Places
from opf_assets.formats.tables.table import Faults, Table
from opf_assets.grid.columns import Bus


def check_values(table: Table, places: Places, blocks: list[Block], role: str, trust_units: bool) -> None:
    """`blocks` hold the columns of this one role."""
    active = places.demand(Bus.PD)
    case = places.demand(Bus.QD) if role == "qd_mvar" else active
    unit = "MVAr" if role == "qd_mvar" else "MW"
    if role == "scale":
        ceiling = np.full(len(case), float(magnitudes.LARGEST_SCALE))
        large = "a scale of {value:g} for {place} looks like a percentage"
        _report(
            table, places, blocks, case, [b.values < 0 for b in blocks], "the scale {value:g} is negative"
        )
    else:
        ceiling = magnitudes.ceilings(np.maximum(np.abs(case), np.abs(active)))
        large = (
            f"{{place}} has {{value:g}} {unit} against {{case:g}} in the case, "
            f"which looks like k{unit[1:]} given as {unit}"
        )
    if role != "scale" and places.kind != "bus":
        empty = [(block.values != 0) & (np.abs(case) < 1e-9)[block.places] for block in blocks]
        fault = f"{{place}} has 0 {unit} in the case, so {{value:g}} cannot be spread in proportion"
        _report(table, places, blocks, case, empty, fault, "Give its demand by bus.")
    if not trust_units:
        high = [np.abs(block.values) > ceiling[block.places] for block in blocks]
        _report(table, places, blocks, case, high, large, magnitudes.ADVICE)
    in_percent = any(meaning.role == role and meaning.to_mw < 1 for meaning in table.layout.values.values())
    if not trust_units and role == "scale" and in_percent:
        tiny = all((block.values <= magnitudes.LEAST_PERCENT / 100).all() for block in blocks)
        fault = "the heading says percent, which makes a scale of {value:g}, but the values look like factors"
        _report(
            table, places, blocks, case, [tiny & (b.values > 0) for b in blocks], fault, magnitudes.ADVICE
        )
    if not trust_units and role == "pd_mw":
        small = "{place} has {value:g} MW against {case:g} in the case, which looks like GW or per unit"
        _report(table, places, blocks, case, _too_low(blocks, np.abs(case)), small, magnitudes.ADVICE)


def _too_low(blocks: list[Block], case: Floats) -> list[Bools]:
    """The cells of periods that cover most of the case's demand, and give it next to nothing."""
    count = 1 + max(int(block.times.max()) for block in blocks)
    given, usual = np.zeros(count), np.zeros(count)
    for block in blocks:
        given += np.bincount(block.times, np.abs(block.values).sum(axis=1), count)
        usual += np.bincount(
            block.times, np.broadcast_to(case[block.places].sum(axis=1), block.times.shape), count
        )
    low = (given * magnitudes.TOO_LOW < usual) & (usual > case.sum() / 2)
    return [low[block.times, None] & (block.values != 0) for block in blocks]


def _report(
    table: Table,
    places: Places,
    blocks: list[Block],
    case: Floats,
    bad: list[Bools],
    fault: str,
    advice: str = "",
) -> None:
    faults = Faults(table)
    for block, mask in zip(blocks, bad, strict=True):
        for at in faults.note(np.flatnonzero(mask)):
            cell = divmod(int(at), mask.shape[1])
            place = np.broadcast_to(block.places, mask.shape)[cell]
            text = fault.format(place=places.name(place), value=block.values[cell], case=case[place])
            faults.describe(block.lines[cell[0]], text)
    faults.report(advice)
