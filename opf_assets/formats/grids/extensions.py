"""The fields of a case beyond its standard tables: those that change the OPF, and those that do not."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from opf_assets.arrays import Bools, Floats
from opf_assets.formats.grids.matpower_coordinates import UnusableCoordinates, coordinates_field, read_field
from opf_assets.formats.matlab import Cell, Matrix, Struct, Value, column_names
from opf_assets.grid.columns import Branch, Bus
from opf_assets.grid.network import EXTRA_TABLES, TABLES, Network
from opf_assets.grid.validation import Origin

_AS_DC_LINES = "and state two-terminal links in dcline"
_WITHOUT = "to bound the case without them"
_UNSUPPORTED = {
    field: refusal
    for fields, refusal in {
        "switch": ("switches", "and merge the buses that a closed switch joins, or use a short branch"),
        "A l u zl zu user_constraints": ("user constraints", _WITHOUT),
        "N Cw H fparm": ("user costs", _WITHOUT),
        "userfcn": ("user functions", _WITHOUT),
        "reserves": ("reserve requirements", _WITHOUT),
        "if": ("interface flow limits", _WITHOUT),
        "softlims": ("soft limits", "to bound the case with hard limits"),
        "busdc convdc branchdc dcbus dcconv dcbranch": ("DC grids", _AS_DC_LINES),
        "bus_dc branch_dc vsc source_dc load_dc": ("DC grids", _AS_DC_LINES),
        "svc ssc": ("static compensators", "and model each as a generator with no active power"),
        "tcsc": ("controlled series capacitors", "and model each as a branch at its present reactance"),
        "pst sssc": ("controlled phase shifters and series compensators", "and model each as a branch"),
        "branch_r_asym branch_x_asym": ("impedances that differ by direction", _WITHOUT),
        "branch_currents": ("current ratings", "and state them in RATE_A, as MVA at 1 p.u."),
        "bus3p gen3p line3p load3p xfmr3p shunt3p buslink": ("three-phase elements", _WITHOUT),
    }.items()
    for field in fields.split()
}
# What pandapower adds to a branch's shunt, as shares of G and B at the from end and at the to end.
_SHUNT_SHARES = {
    "branch_g": (0.5, 0, 0.5, 0),
    "branch_g_asym": (0, 0, 0.5, 0),
    "branch_b_asym": (0, 0, 0, 0.5),
}
_LABELS = "name source_type source_version areas bus_name gen_name branch_name gentype genfuel circuit_id"
_RESULTS = "order et success iterations f x om mu var lin nle nli nln qdc nlc cost raw g dg z0 internal"
_KNOWN = {"version", "baseMVA", *TABLES, *EXTRA_TABLES, *_UNSUPPORTED, *_SHUNT_SHARES}
_KNOWN |= {*_LABELS.split(), *_RESULTS.split()}

# PowerModels adds the named columns of a field such as `branch_limits` to the branches.
_UNSUPPORTED_COLUMNS = {
    "c_rating_a": _UNSUPPORTED["branch_currents"],
    **dict.fromkeys(("g_fr", "b_fr", "g_to", "b_to"), ("shunts in named columns", "and use branch_shunt")),
}
# Zero-based columns in the switch table of PowerModels.jl.
_SWITCH_STATE, _SWITCH_STATUS = 4, 6

_WIDTH_WITH_RESULTS = {"bus": 17, "gen": 25, "branch": 21, "dcline": 29, "storage": 17}
# The flexible universal branch model, which GridCal writes, continues the branch table with these.
_CONVERTER_COLUMNS = "VF_SET VT_SET MA_MAX MA_MIN CONV BEQ K2 BEQ_MIN BEQ_MAX SH_MIN SH_MAX GSW A1 A2 A3 KDP"
_LEAST_CONVERTER_COLUMNS = 12
_PANDAPOWER_LOAD_SHARES = [13, 14, 16, 17]  # bus columns: constant current and impedance, of P and of Q


@dataclass(frozen=True, eq=False)
class Extensions:
    path: Path
    case: Struct
    network: Network  # as MATPOWER would read it, and not yet validated
    origin: Origin

    def refuse_unsupported(self) -> None:
        for name, value in self.case.fields.items():
            if name in _UNSUPPORTED:
                self._refuse(name, self._in_effect(name, value), *_UNSUPPORTED[name])
        named = column_names(self.path) if any(name.startswith("branch_") for name in self._unknown) else {}
        for name in self._unknown:
            for place, column in enumerate(named.get(name, ())):
                if name.startswith("branch_") and column in _UNSUPPORTED_COLUMNS:
                    self._refuse(name, _is_set(self.case.fields[name], place), *_UNSUPPORTED_COLUMNS[column])
        self._refuse_further_columns()

    def with_branch_shunts(self) -> Network:
        added = [np.outer(self._by_branch(name), shares) for name, shares in _SHUNT_SHARES.items()]
        if not np.any(added):
            return self.network
        if len(self.network.branch_shunt):
            raise self.origin.error("state shunts in branch_shunt or in branch_g, not both", "branch_shunt")
        return replace(self.network, branch_shunt=np.sum(added, axis=0))

    def coordinates(self) -> tuple[Floats, list[str]]:
        """With a note, if the case has some that cannot be used."""
        if self._coordinates_field is None:
            return np.zeros((0, 2)), []
        name, roles = self._coordinates_field
        try:
            return read_field(self.case.fields[name], roles, self.network.bus[:, Bus.BUS_I]), []
        except UnusableCoordinates as fault:
            return np.zeros((0, 2)), [f"{name} is not used, as {fault}"]

    def notes(self) -> list[str]:
        unused = [name for name in self._unknown if name not in (self._coordinates_field or ())[:1]] + [
            f"{name} columns past {width}"
            for name, width in _WIDTH_WITH_RESULTS.items()
            if self._further(name).any() and not self._is_pandapower
        ]
        note = f"these fields mean nothing to MATPOWER's OPF and are not used: {', '.join(unused)}"
        return [note] if unused else []

    @cached_property
    def _unknown(self) -> list[str]:
        return [name for name in self.case.fields if name not in _KNOWN]

    @cached_property
    def _coordinates_field(self) -> tuple[str, list[str | None]] | None:
        return coordinates_field(self.path, self._unknown)

    @property
    def _is_pandapower(self) -> bool:
        return "internal" in self.case.fields

    def _refuse(self, name: str, in_effect: Bools, what: str, remedy: str) -> None:
        if in_effect.any():
            cause = f"{what} (mpc.{name}) are not supported: remove the field {remedy}"
            raise self.origin.error(cause, name, int(in_effect.argmax()))

    def _in_effect(self, name: str, value: Value) -> Bools:
        """The rows that would change the OPF."""
        if not isinstance(value, Matrix):
            is_empty = (isinstance(value, Cell) and not value.items) or (
                isinstance(value, Struct) and not value.fields
            )
            return np.array([not is_empty])
        table = value.values
        if name == "switch" and table.shape[1] > _SWITCH_STATUS:
            return (table[:, _SWITCH_STATUS] != 0) & (table[:, _SWITCH_STATE] != 0)
        if name.startswith("branch_") and name != "branch_dc":  # a value for each branch, of which 0 is none
            return _any_set(table)
        return np.full(len(table), table.size > 0)

    def _further(self, name: str) -> Floats:
        """The columns past MATPOWER's results."""
        table = self.case.fields.get(name)
        return table.values[:, _WIDTH_WITH_RESULTS[name] :] if isinstance(table, Matrix) else np.zeros((0, 0))

    def _refuse_further_columns(self) -> None:
        further, bus = self._further("branch"), self.case.fields["bus"]
        if self._is_pandapower:
            if isinstance(bus, Matrix) and bus.values.shape[1] == _PANDAPOWER_LOAD_SHARES[-1] + 1:
                cause = "voltage-dependent loads are not supported here: give the network as JSON"
                self._refuse_rows("bus", _any_set(bus.values[:, _PANDAPOWER_LOAD_SHARES]), cause)
            cause = "impedances that differ by direction (columns 22 and 23) are not supported"
            self._refuse_rows("branch", _any_set(further[:, :2]), cause)
        elif len(further) and further.shape[1] >= _LEAST_CONVERTER_COLUMNS:
            cause = (
                "converters and controlled taps (columns 22 and on, of the flexible universal branch model) "
                f"are not supported: remove those columns {_AS_DC_LINES}"
            )
            in_service = self.network.branch[:, Branch.BR_STATUS] != 0
            self._refuse_rows("branch", _is_controlled(further) & in_service, cause)

    def _refuse_rows(self, name: str, wrong: Bools, cause: str) -> None:
        for row in np.flatnonzero(wrong)[:1]:
            raise self.origin.error(f"{name} row {row + 1}: {cause}", name, row)

    def _by_branch(self, name: str) -> Floats:
        value, count = self.case.fields.get(name), len(self.network.branch)
        if value is None or (isinstance(value, Matrix) and value.values.size == 0):
            return np.zeros(count)
        if isinstance(value, Matrix) and 1 in value.values.shape:
            values, internal = value.values.ravel(), self.case.fields.get("internal")
            kept = internal.fields.get("branch_is") if isinstance(internal, Struct) else None
            if isinstance(kept, Matrix) and kept.values.size == len(values) != count:
                values = values[kept.values.ravel() != 0]  # pandapower drops dead rows from `branch` alone
            if len(values) == count and np.isfinite(values).all():
                return values
        raise self.origin.error(f"{name} must be one finite number for each of the {count} branches", name)


def _any_set(columns: Floats) -> Bools:
    return np.count_nonzero(columns, axis=1) > 0


def _is_set(table: Value, column: int) -> Bools:
    if isinstance(table, Matrix):
        return _any_set(table.values[:, column : column + 1])
    return np.array([True])


def _is_controlled(further: Floats) -> Bools:
    names = _CONVERTER_COLUMNS.split()
    column = dict(zip(names, np.pad(further, ((0, 0), (0, len(names)))).T, strict=False))
    is_set = [
        column[name] != 0 for name in ("VF_SET", "VT_SET", "CONV", "BEQ", "GSW", "A1", "A2", "A3", "KDP")
    ]
    shifts = (column["SH_MIN"] < column["SH_MAX"]) & ((column["SH_MIN"] > -360) | (column["SH_MAX"] < 360))
    return np.any(
        [*is_set, shifts, column["MA_MIN"] < column["MA_MAX"], ~np.isin(column["K2"], (0, 1))], axis=0
    )
