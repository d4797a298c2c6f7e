"""The warehouse as pandas frames."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import pandas as pd

from opf_assets.api.arguments import (
    READING_KEYWORDS,
    CaseLike,
    ForecastLike,
    Reading,
    case_for,
    forecast_for,
    require_known,
    required,
)
from opf_assets.errors import InputError
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.store.file.database import Database
from opf_assets.store.history import archive
from opf_assets.store.history.lineage import find_schedule_id, full_bound_id, read_lineage
from opf_assets.store.history.results import StoredResult, read_result
from opf_assets.store.history.standings import BOUNDS, SCHEDULES, subject_of
from opf_assets.store.query import reading, user_query, write_snapshot
from opf_assets.verification.checks import Verification
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import register_cases
from opf_assets.workflows.inputs.forecasts import ingest_forecast
from opf_assets.workflows.results.export import export
from opf_assets.workflows.results.prune import Pruning, prune
from opf_assets.workflows.results.verify import verify

_UNIT_ORDER = "kind <> 'generator', kind, file_row"


class Warehouse:
    """The warehouse of a working folder: `folder`, else $OPF_HOME, else the current directory.

    `folder` may also be a `.duckdb` file, such as a snapshot. Every call opens the file and closes it
    again, so an object that lives all day in a notebook keeps nobody out.
    """

    def __init__(self, folder: str | Path | None = None) -> None:
        if folder is not None and Path(folder).suffix == ".duckdb" and not Path(folder).is_dir():
            file = Path(folder).expanduser().resolve()
            self.home = Home.at(file.parent.parent if file.parent.name == "warehouse" else file.parent)
            self.database = Database(file, self.home.database.patience)
        else:
            self.home = Home.at(folder)
            self.database = self.home.database

    def __repr__(self) -> str:
        return f"Warehouse({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self.database.path

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pd.DataFrame:
        """One read-only statement. `parameters` fill its `?` or `$name` placeholders."""
        with user_query(self.database, query, parameters) as result:
            return result.df()

    def cases(self) -> pd.DataFrame:
        """The view `cases`: every case that the warehouse has seen."""
        return self.sql("SELECT * FROM cases ORDER BY case_name")

    def bounds(self, case: str | None = None) -> pd.DataFrame:
        """Every stored solve, for one case or for all."""
        return self._of_case("bounds", case, "sequence")

    def latest_bounds(self, case: str | None = None, *, secure: bool = False) -> pd.DataFrame:
        """The current plain or secure answer of each period, for one case or for all."""
        return self._of_case(
            f"latest_{subject_of(BOUNDS, secure)}", case, "case_name, period_time NULLS FIRST, sequence"
        )

    def schedules(self, case: str | None = None) -> pd.DataFrame:
        """Every stored schedule, for one case or for all."""
        return self._of_case("schedules", case, "sequence")

    def latest_schedules(self, case: str | None = None, *, secure: bool = False) -> pd.DataFrame:
        """The current plain or secure schedule of each day, for one case or for all."""
        return self._of_case(
            f"latest_{subject_of(SCHEDULES, secure)}", case, "case_name, start_time NULLS FIRST, sequence"
        )

    def gap_history(self, case: str | None = None) -> pd.DataFrame:
        """Each solve's gap, and its change since the last, for one case or for all."""
        return self._of_case("gap_history", case, "sequence")

    def cuts(self, case: str | None = None) -> pd.DataFrame:
        """The stored cuts, for one case or for all."""
        return self._of_case("cuts", case, "added_in, cut_id")

    def rounds(self, bound_id: str) -> pd.DataFrame:
        """The bound and the time after each round of one solve."""
        return self._of_result("rounds", bound_id, "round")

    def prices(self, bound_id: str) -> pd.DataFrame:
        """Each bus's prices in one result, in $/MWh and $/MVArh."""
        return self._of_result("prices", bound_id, "source, bus")

    def dispatch(self, bound_id: str) -> pd.DataFrame:
        """Each unit's output in one result."""
        return self._of_result("dispatch", bound_id, _UNIT_ORDER)

    def voltages(self, bound_id: str) -> pd.DataFrame:
        """Each bus's voltage in one result."""
        return self._of_result("voltages", bound_id, "bus")

    def relief(self, bound_id: str) -> pd.DataFrame:
        """The change of demand at each bus, in a result that has no dispatch."""
        return self._of_result("relief", bound_id, "bus")

    def violations(self, bound_id: str) -> pd.DataFrame:
        """The limits that the user's own dispatch breaks in one result, the worst first."""
        return self._of_result("violations", bound_id, "excess_pu DESC NULLS FIRST")

    def given_dispatch(self, bound_id: str) -> pd.DataFrame:
        """Each unit's output in the user's own dispatch: as given, completed and repaired."""
        return self._of_result("given_dispatch", bound_id, _UNIT_ORDER)

    def unit_limits(self, bound_id: str) -> pd.DataFrame:
        """Each generator's status and limits in one result's period."""
        return self._of_result("unit_limits", bound_id, "generator_row")

    def branch_limits(self, bound_id: str) -> pd.DataFrame:
        """Each branch's status and rating in one result's period."""
        return self._of_result("branch_limits", bound_id, "branch_row")

    def security(self, bound_id: str) -> pd.DataFrame:
        """What became of each outage of a secure bound or schedule."""
        with reading(self.database) as db:
            bound_id = find_schedule_id(db, bound_id) or full_bound_id(db, bound_id)
            query = "SELECT * EXCLUDE (case_name) FROM security WHERE bound_id = $id"
            return db.run(f"{query} ORDER BY contingency_number", id=bound_id).df()

    def lineage(self, bound_id: str) -> dict[str, Any]:
        """The files, settings, cuts and software versions behind one result."""
        with reading(self.database) as db:
            return read_lineage(db, bound_id)

    def result(self, bound_id: str) -> StoredResult:
        """The instance, certificate, cuts and dispatch of a result, as arrays."""
        with reading(self.database) as db:
            return read_result(db, bound_id)

    def verify(self, bound_id: str) -> Verification:
        """Recheck a result with no solver, as `opf verify` does. The answer is true if every check passed."""
        return verify(self.database, bound_id)

    def export(self, bound_id: str, file: str | Path) -> Path:
        """Write a result's LP (.lp, .mps) or solved case (.m), as `opf export` does. Returns the path."""
        return export(self.database, bound_id, file)

    def replay(self, forecast_id: str) -> pd.DataFrame:
        """The lower bound that stored certificates prove for each period of a stored forecast."""
        return self.sql("SELECT * FROM replay(?)", [forecast_id])

    def add_case(
        self,
        case: str | Path,
        replace: bool = False,
        costs: str | Path | None = None,
        constant_current_as_power: bool = False,
    ) -> str:
        """Register a case for the pipeline, as `opf add` does. Returns its name."""
        if self.path != self.home.database.path:
            raise InputError(f"{self.path} is not the warehouse of a working folder, so it has no pipeline")
        return register_cases(self.home, [case], replace, costs, constant_current_as_power)[0].network.name

    def add_forecast(
        self,
        case: CaseLike,
        loads: ForecastLike | None = None,
        options: ForecastOptions | None = None,
        **given: Unpack[Reading],
    ) -> str:
        """Store a forecast and its tables without solving it. Returns its forecast_id."""
        require_known(given, READING_KEYWORDS)
        if options:
            given["forecast_options"] = options
        found = case_for(self.database, case, given)
        forecast = required(forecast_for(self.home, self.database, found, loads, given))
        ingest_forecast(self.database, forecast)
        return forecast.version.id

    def snapshot(self, file: str | Path | None = None) -> Path:
        """Copy the warehouse, as `opf snapshot` does. Returns the copy's path."""
        return write_snapshot(self.database, None if file is None else Path(file))

    def prune(self, before: str | date | None = None) -> Pruning:
        """Archive the evidence of results solved before then, as `opf prune` does. Default: `keep_days`."""
        return prune(self.home, self.database, before)

    def _of_case(self, view: str, case: str | None, order: str) -> pd.DataFrame:
        query = f"SELECT * FROM {view} WHERE $case IS NULL OR case_name = $case ORDER BY {order}"
        return self.sql(query, {"case": case})

    def _of_result(self, view: str, bound_id: str, order: str) -> pd.DataFrame:
        with reading(self.database) as db:
            query = f"SELECT * EXCLUDE (case_name) FROM {view} WHERE bound_id = $id ORDER BY {order}"
            bound_id = full_bound_id(db, bound_id)
            source = db if view == "rounds" else archive.session_of(db, bound_id)
            return source.run(query, id=bound_id).df()


@contextmanager
def working_in(warehouse: Warehouse | None) -> Iterator[Warehouse]:
    """The warehouse, or one that is thrown away afterwards."""
    with TemporaryDirectory(prefix="opf-assets-") as folder:
        yield warehouse or Warehouse(folder)
