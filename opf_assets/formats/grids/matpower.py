"""Reading a MATPOWER case into a Network."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.errors import InputError
from opf_assets.formats.grids.extensions import Extensions
from opf_assets.formats.grids.reading import Reading
from opf_assets.formats.matlab import Cell, Matrix, Struct, evaluate_file
from opf_assets.formats.matlab.values import describe
from opf_assets.grid.columns import Branch, BranchShunt, Bus, BusType, Cost, DcLine, Gen, MergedBus, Storage
from opf_assets.grid.network import EXTRA_TABLES, TABLES, Network
from opf_assets.grid.validation import COLUMNS, Origin

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_LEAST_WIDTH = {
    "bus": len(Bus),
    "gen": Gen.PMIN + 1,
    "branch": Branch.BR_STATUS + 1,
    "gencost": Cost.NCOST + 1,
    "dcline": len(DcLine),
    "dclinecost": Cost.NCOST + 1,
    "branch_shunt": len(BranchShunt),
    "merged_buses": len(MergedBus),
    "storage": len(Storage),
}
_DEFAULTS = {"ANGMIN": -360.0, "ANGMAX": 360.0}  # other optional columns are 0


def read_matpower(path: Path, name: str) -> Reading:
    reader = _CaseReader(path)
    extensions = Extensions(path, reader.case, reader.network(name), reader.origin)
    extensions.refuse_unsupported()
    coordinates, faults = extensions.coordinates()
    network = replace(extensions.with_branch_shunts(), bus_coordinates=coordinates)
    return Reading(network, reader.origin, [*extensions.notes(), *faults, *reader.notes])


class _CaseReader:
    def __init__(self, path: Path) -> None:
        self.path, self.case = path, _case_struct(path)
        self.notes: list[str] = []
        lines = {name: np.array([self.case.lines.get(name, 0)]) for name in self.case.fields}
        for name, value in self.case.fields.items():
            if isinstance(value, Matrix) and value.lines.any():
                lines[name] = value.lines
        self._lines = lines
        self.origin = Origin(str(path), lines)

    def network(self, case_name: str) -> Network:
        base = self._matrix("baseMVA")
        if base.size != 1:
            raise self.origin.error("baseMVA must be a single number", "baseMVA")
        tables = {name: self._matrix(name) for name in (*TABLES, *EXTRA_TABLES)}
        if self._is_version_1():
            self._drop_version_1_results(tables)
        elif tables["gen"].shape[1] <= Gen.QC2MAX and tables["gen"][:, Gen.PC1 :].any():
            raise self.origin.error("gen ends inside the capability curve, which is columns 11 to 16", "gen")
        tables = {name: self._fit(name, values) for name, values in tables.items()}
        tables["storage"] = self._stores_in_service(tables["storage"], tables["bus"])
        return Network(
            case_name,
            base.item(),
            bus_names=self._names("bus_name", len(tables["bus"]), "buses"),
            gen_names=self._names("gen_name", len(tables["gen"]), "generators"),
            gen_kinds=self._kinds(len(tables["gen"])),
            circuit_ids=self._names("circuit_id", len(tables["branch"]), "branches"),
            **tables,
        )

    def _matrix(self, name: str) -> Floats:
        value = self.case.fields.get(name, Matrix.of(np.zeros((0, 0))))
        if name == "storage" and isinstance(value, Cell) and not value.items:
            return np.zeros((0, 0))
        if not isinstance(value, Matrix):
            raise self.origin.error(f"{name} must be real numbers, not {describe(value)}", name)
        return value.values

    def _is_version_1(self) -> bool:
        """As in MATPOWER's loadcase, the width of gen decides where no version is stated."""
        version = self.case.fields.get("version")
        if version is None:
            return self._matrix("gen").shape[1] < len(Gen)
        if isinstance(version, Matrix) and version.values.size == 1:
            version = f"{version.values.item():g}"
        if version not in ("1", "2"):
            raise self.origin.error("version must be '1' or '2', the formats of MATPOWER", "version")
        return version == "1"

    def _drop_version_1_results(self, tables: dict[str, Floats]) -> None:
        for name in ("gen", "branch"):
            width = _LEAST_WIDTH[name]
            if tables[name][:, width:].any():
                self.notes.append(
                    f"MATPOWER reads this file as version 1, in which {name} columns past {width} hold "
                    "results and are not used; add mpc.version = '2'; if they hold limits"
                )
            tables[name] = tables[name][:, :width]

    def _fit(self, name: str, values: Floats) -> Floats:
        """Add the optional columns that are missing, and cut off results."""
        columns, (height, width) = COLUMNS[name], values.shape
        if values.size == 0:
            return np.zeros((0, len(columns)))
        if width < (least := _LEAST_WIDTH[name]):
            missing = f"{columns(width).name} is the first that is missing"
            raise self.origin.error(f"{name} has {width} columns but needs at least {least}: {missing}", name)
        if width >= len(columns):
            return values if columns is Cost else values[:, : len(columns)]
        defaults = [_DEFAULTS.get(column.name, 0.0) for column in columns if column >= width]
        return np.hstack([values, np.tile(defaults, (height, 1))])

    def _stores_in_service(self, storage: Floats, bus: Floats) -> Floats:
        isolated = bus[bus[:, Bus.BUS_TYPE] == BusType.NONE, Bus.BUS_I]
        kept = (storage[:, Storage.STATUS] != 0) & ~np.isin(storage[:, Storage.STORAGE_BUS], isolated)
        if len(self._lines.get("storage", ())) == len(kept) > 0:
            self._lines["storage"] = self._lines["storage"][kept]
        return storage[kept]

    def _names(self, field: str, count: int, things: str) -> tuple[str, ...]:
        names = self._texts(field, count)
        if field in self.case.fields and not names:
            self.notes.append(f"{field} is not used, as it is not one name for each of the {count} {things}")
        return names

    def _kinds(self, count: int) -> tuple[str, ...]:
        places = (("genfuel", 0), ("gen_name", 2), ("gen_name", 1), ("gentype", 0))
        return next(filter(None, (self._texts(field, count, column) for field, column in places)), ())

    def _texts(self, field: str, count: int, column: int = 0) -> tuple[str, ...]:
        """Nothing, unless there is one for each element. RTS-GMLC's gen_name has name, type and fuel."""
        cell = self.case.fields.get(field)
        items, columns = (cell.items, cell.columns) if isinstance(cell, Cell) else ((cell,), 1)
        width = columns if field == "gen_name" and len(items) == count * columns else 1
        texts = (
            tuple(item for item in items[column::width] if isinstance(item, str)) if column < width else ()
        )
        return texts if len(texts) * width == len(items) == count * width else ()


def _case_struct(path: Path) -> Struct:
    """The file's result, or else the one case among its variables, whatever that is called."""
    result = evaluate_file(path)
    if not isinstance(result, Struct):
        raise InputError(f"{path}: this is not a case: it gives {describe(result)}, not a struct such as mpc")
    inner = {
        name: value
        for name, value in result.fields.items()
        if isinstance(value, Struct) and "bus" in value.fields and "bus" not in result.fields
    }
    if len(inner) > 1:
        raise InputError(
            f"{path}: the file holds several cases ({', '.join(inner)}): keep one, or call it mpc"
        )
    case = next(iter(inner.values()), result)
    if missing := [name for name in _REQUIRED if name not in case.fields]:
        raise InputError(f"{path}: this is not a whole MATPOWER case: it has no {', '.join(missing)}")
    return case
