"""The fields of a case beyond its standard tables: those that change the OPF, and those that do not."""

import numpy as np

from opf_assets.formats.matlab import Cell, Matrix, Struct, Value
from opf_assets.grid.network import TABLES, Network
from opf_assets.grid.validation import Origin

_WITHOUT = "to bound the case without them"
_UNSUPPORTED = {
    field: refusal
    for fields, refusal in {
        "storage": ("storage units", "and model each unit as a generator with a negative PMIN"),
        "switch": ("switches", "and merge the buses that a closed switch joins, or use a short branch"),
        "A l u zl zu user_constraints": ("user constraints", _WITHOUT),
        "N Cw H fparm": ("user costs", _WITHOUT),
        "userfcn": ("user functions", _WITHOUT),
        "reserves": ("reserve requirements", _WITHOUT),
        "if": ("interface flow limits", _WITHOUT),
        "softlims": ("soft limits", "to bound the case with hard limits"),
        "busdc convdc branchdc dcbus dcconv dcbranch": ("DC grids", "and state two-terminal links in dcline"),
        "bus3p gen3p line3p load3p xfmr3p shunt3p buslink": ("three-phase elements", _WITHOUT),
    }.items()
    for field in fields.split()
}
_LABELS = "name source_type source_version areas bus_name gen_name branch_name gentype genfuel"
_RESULTS = "order et success iterations f x om mu var lin nle nli nln qdc nlc cost raw g dg z0"
_KNOWN = {"version", "baseMVA", *TABLES, *_UNSUPPORTED, *_LABELS.split(), *_RESULTS.split()}

# Zero-based columns in the storage and switch tables of PowerModels.jl.
_STORAGE_BUS, _STORAGE_STATUS, _SWITCH_STATE, _SWITCH_STATUS = 0, 16, 4, 6


def unknown_fields(case: Struct) -> list[str]:
    return [name for name in case.fields if name not in _KNOWN]


def refuse_extensions(case: Struct, network: Network, origin: Origin) -> None:
    for name, value in case.fields.items():
        if name in _UNSUPPORTED and (row := _first_in_effect(name, value, network)) is not None:
            what, remedy = _UNSUPPORTED[name]
            raise origin.error(f"{what} (mpc.{name}) are not supported: remove the field {remedy}", name, row)


def _first_in_effect(name: str, value: Value, network: Network) -> int | None:
    """The first row that would change the OPF, if any does."""
    if not isinstance(value, Matrix):
        is_empty = (isinstance(value, Cell) and not value.items) or (
            isinstance(value, Struct) and not value.fields
        )
        return None if is_empty else 0
    table = value.values
    in_effect = np.full(len(table), table.size > 0)
    if name == "storage" and table.shape[1] > _STORAGE_STATUS:
        isolated = network.bus_numbers[network.isolated]
        in_effect = (table[:, _STORAGE_STATUS] != 0) & ~np.isin(table[:, _STORAGE_BUS], isolated)
    if name == "switch" and table.shape[1] > _SWITCH_STATUS:
        in_effect = (table[:, _SWITCH_STATUS] != 0) & (table[:, _SWITCH_STATE] != 0)
    return int(in_effect.argmax()) if in_effect.any() else None
