"""The results that a power flow or an OPF left in a network, for a file that is given as a dispatch."""

from opf_assets.formats.grids.draft import Draft
from opf_assets.formats.grids.pandapower.frames import Element, Net
from opf_assets.formats.grids.pandapower.units import SIGNS, units_of
from opf_assets.grid.columns import Bus, DcLine, Gen

Results = dict[tuple[str, int], Element]  # by the table and index of their element


def apply_results(net: Net, draft: Draft) -> None:
    """Put them in the place of the set points, which an OPF moves and a slack does not have."""
    results = {(table, row.index): row for table in (*SIGNS, "dcline") for row in net.rows(f"res_{table}")}
    voltages = {bus.index or draft.spare_number for bus in net.rows("res_bus") if bus.has("vm_pu")}
    for unit, row in zip(units_of(net), draft.rows("gen"), strict=True):
        bus = int(row[Gen.GEN_BUS])
        if unit.in_service and draft.is_live(bus):
            with draft.at(unit.label):
                result, sign = _result(results, unit, "p_mw"), SIGNS[unit.table]
                row[Gen.PG] = sign * result.number("p_mw")
                if result.has("q_mvar"):  # a DC power flow has none, and its voltages mean nothing
                    row[Gen.QG] = sign * result.number("q_mvar")
                    row[Gen.VG] = draft.bus(bus)[Bus.VM] if bus in voltages else row[Gen.VG]
    for link, row in zip(net.rows("dcline"), draft.rows("dcline"), strict=True):
        if link.in_service and all(draft.is_live(int(row[end])) for end in (DcLine.F_BUS, DcLine.T_BUS)):
            with draft.at(link.label):
                result = _result(results, link, "p_from_mw")
                row[DcLine.PF] = max(result.number("p_from_mw"), result.number("p_to_mw"))


def _result(results: Results, element: Element, column: str) -> Element:
    result = results.get((element.table, element.index))
    if result is None or not result.has(column):
        raise element.error(
            f"res_{element.table} has no result for it, so the file holds no dispatch: "
            "run runpp or runopp before to_json"
        )
    return result
