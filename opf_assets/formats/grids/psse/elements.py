"""From a RAW file's buses, loads, shunts, machines, lines and switches to MATPOWER's tables."""

import re
from math import acos, tan
from pathlib import Path

from opf_assets.formats.grids.draft import Draft, Pi
from opf_assets.formats.grids.psse.dc_lines import add_dc_line
from opf_assets.formats.grids.psse.outline import Outline, read_outline
from opf_assets.formats.grids.psse.parsing import Element, Parsed, parse, ratings_of, shunts_of
from opf_assets.formats.grids.psse.rows import Row
from opf_assets.formats.grids.psse.substations import add_substations
from opf_assets.formats.grids.psse.transformers import Transformers
from opf_assets.formats.grids.psse.vsc_lines import add_vsc_line
from opf_assets.formats.grids.reading import Reading
from opf_assets.grid.columns import Bus, BusType

_BUS_TYPES = {"PQ": BusType.PQ, "PV": BusType.PV, "REF": BusType.REF, "ISOLATED": BusType.NONE}
_DEFAULT_TIE_REACTANCE = 1e-4  # PSS/E's THRSHZ
_UNLIMITED_MVA = 9999

# The field that is 0 when the device is out of service, its default, and what to do about one in service.
_UNSUPPORTED = {
    "multi-terminal DC": (4, 0, "model each converter as a generator"),
    "FACTS device": (3, 1, "model it as a generator with no active power, or as a branch"),
    "induction machine": (2, 1, "model it as a load"),
}


def read_raw(path: Path, name: str, constant_current_as_power: bool) -> Reading:
    outline = read_outline(path)
    _refuse_unsupported(outline)
    parsed, threshold = parse(outline), _tie_threshold(outline)
    draft = Draft(path, outline.header.number(1, 100.0), max(bus["id"] for _, bus in parsed["buses"]))
    transformers, remote_plants = Transformers(draft, outline), _remote_plants(parsed)
    for kind, elements in parsed.items():
        for record, element in elements:
            with draft.at(record[0].line):
                match kind:
                    case "buses":
                        _add_bus(draft, record[0], element)
                    case "loads":
                        _add_load(draft, element, constant_current_as_power)
                    case "shunts":
                        drawn = complex(element["g"], -element["b"])
                        draft.add_demand(element["bus"], at_one_pu=drawn * element["in_service"])
                    case "generators":
                        _add_machine(draft, record[0], element, outline.version, remote_plants)
                    case "branches" if len(record) == 1:
                        _add_line(draft, record[0], element, threshold)
                    case _:
                        transformers.add(record, element)
    for (row,) in outline.sections["system switching device"]:
        with draft.at(row.line):
            _add_switch(draft, row, threshold)
    for record in outline.sections["two-terminal DC"]:
        with draft.at(record[0].line):
            add_dc_line(draft, record, outline.version)
    for record in outline.sections["VSC DC line"]:
        with draft.at(record[0].line):
            add_vsc_line(draft, record)
    _note_readings(draft, outline)
    add_substations(draft, outline.sections["substation"])
    return draft.finish(name)


def _refuse_unsupported(outline: Outline) -> None:
    for section, (status, default, remedy) in _UNSUPPORTED.items():
        for row, *_ in outline.sections[section]:
            if row.number(status, default):
                raise row.error(f"{section} data are not supported: switch the device off, and {remedy}")
    for (row,) in outline.sections["GNE device"]:
        raise row.error("GNE device data are not supported, as their model is not in the file: remove them")


def _note_readings(draft: Draft, outline: Outline) -> None:
    with draft.at(outline.header.line):
        rated = {3: outline.sections["transformer"], 4: outline.sections["branch"]}
        if any(records and outline.header.number(index) > 0 for index, records in rated.items()):
            draft.note("ratings are marked as current, and are enforced as apparent power: MVA at 1 p.u.")


def _tie_threshold(outline: Outline) -> float:
    for row in outline.settings:
        if stated := re.search(r"THRSHZ\s*=\s*([^\s,/]+)", row.source, re.IGNORECASE):
            return Row(row.path, row.line, stated[1]).number(0)
    return _DEFAULT_TIE_REACTANCE


def _add_bus(draft: Draft, row: Row, bus: Element) -> None:
    if row.number(3, BusType.PQ) not in _BUS_TYPES.values():
        raise draft.error(
            f"the bus has type {row.number(3):g}: use 1 (PQ), 2 (PV), 3 (swing) or 4 (isolated)"
        )
    limits, voltage = (bus["vmin"], bus["vmax"]), (bus["vm"], bus["va"])
    draft.add_bus(
        bus["id"],
        row.text(1),
        _BUS_TYPES[bus["kind"]],
        bus["base_kv"],
        limits,
        voltage,
        bus["area"],
        bus["zone"],
    )


def _add_load(draft: Draft, load: Element, constant_current_as_power: bool) -> None:
    if not load["in_service"]:
        return
    parts = load["voltage_model"] or {"p_constant_power": load["p"], "q_constant_power": load["q"]}
    power, current, impedance = (
        complex(parts.get(f"p_constant_{part}", 0), parts.get(f"q_constant_{part}", 0))
        for part in ("power", "current", "impedance")
    )
    if current and draft.is_live(load["bus"]):
        if not constant_current_as_power:
            raise draft.error(
                "constant-current loads (IP, IQ) cannot be bounded as they are. To have them draw at any "
                "voltage what they draw at 1 p.u., give --constant-current-as-power "
                "(constant_current_as_power=True in Python)"
            )
        draft.note("constant-current loads draw at any voltage what they draw at 1 p.u.")
    draft.add_demand(load["bus"], power + current, impedance)


def _remote_plants(parsed: dict[str, Parsed]) -> set[int]:
    """The buses whose machines regulate another bus, IREG. PSS/E lets that be of type 1 or 2 only."""
    regulable = {bus["id"] for _, bus in parsed["buses"] if bus["kind"] in ("PQ", "PV")}
    return {
        unit["bus"]
        for (row,), unit in parsed["generators"]
        if unit["in_service"] and row.number(7) != unit["bus"] and row.number(7) in regulable
    }


def _add_machine(draft: Draft, row: Row, unit: Element, version: int, remote_plants: set[int]) -> None:
    mode_at = 28 if version == 35 else 26
    mode, q = row.number(mode_at), (unit["qmin"], unit["qmax"])
    if mode in (2, 3):  # a renewable machine whose power factor, WPF, gives its reactive limits
        at_factor = unit["pg"] * tan(acos(row.number(mode_at + 1, 1.0)))
        q = (at_factor, at_factor) if mode == 3 else (-abs(at_factor), abs(at_factor))
        draft.note("reactive limits that follow from a power factor are held at those of the present output")
    if unit["in_service"] and draft.bus(unit["bus"])[Bus.BUS_TYPE] == BusType.PQ:
        draft.note("machines at buses of type 1 are in service, as their status says, though not in PSS/E")
    name, output = f"{unit['bus']}_{row.text(1, '1')}", complex(unit["pg"], unit["qg"])
    # VS is for the regulated bus. A set point here is for the machine's own, which has its solved voltage.
    set_point = draft.bus(unit["bus"])[Bus.VM] if unit["bus"] in remote_plants else unit["vg"]
    draft.add_gen(unit["bus"], name, unit["in_service"], output, set_point, (unit["pmin"], unit["pmax"]), q)


def _add_line(draft: Draft, row: Row, line: Element, threshold: float) -> None:
    ratings = ratings_of(line)
    impedance = _tied(complex(line["r"], line["x"]), ratings[0], threshold)
    pi = Pi(impedance, shunts_of(line), ratings=ratings)
    draft.add_branch(line["from"], line["to"], line["in_service"], pi, row.text(2, "1"))


def _add_switch(draft: Draft, row: Row, threshold: float) -> None:
    ratings = [row.number(index) for index in (4, 5, 6)]
    impedance = _tied(1j * row.number(3, _DEFAULT_TIE_REACTANCE), ratings[0], threshold)
    start, end = (abs(row.whole(index)) for index in (0, 1))
    draft.add_branch(start, end, row.number(16, 1) != 0, Pi(impedance, ratings=ratings), row.text(2, "1"))


def _tied(impedance: complex, rating: float, threshold: float) -> complex:
    """0 where PSS/E sees a tie. One with a rating keeps what reactance it has, so that the rating holds."""
    is_tie = impedance.real == 0 and abs(impedance.imag) <= threshold
    return 0j if is_tie and not 0 < rating < _UNLIMITED_MVA else impedance
