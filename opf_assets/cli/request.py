"""The inputs and flags of `opf bound`, for every command that solves.

@takes_request(without=["branch_off", "gen_off"])
def command(request: Request, json: JsonOption = False) -> None:
    job, forecast = request.open()
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Annotated, Any

import typer

from opf_assets.cli.flags import Command, Flag, flag, setting_flags, with_flags
from opf_assets.cli.output import tell_times_in
from opf_assets.cli.parameters import CaseArgument, ConstantCurrentOption, CostsOption
from opf_assets.declared import offered
from opf_assets.errors import InputError
from opf_assets.formats.contingencies import ContingencyList
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.grid import Outage
from opf_assets.settings import CutSettings, Settings
from opf_assets.store.records import Case
from opf_assets.workflows.bounding.inputs import read_bounding, read_studying
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.ingest import find_case
from opf_assets.workflows.inputs.forecasts import TABLE_KINDS, Inputs, OpenForecast, read_inputs
from opf_assets.workflows.inputs.security import SecurityFlags

_TABLE_HELP = {
    "availability": "The MW that each unit can give.",
    "commitment": "Which units run: 1 or 0 for each.",
    "branches": "Planned outages and ratings.",
    "dispatch": "Your own dispatch, to be rated: a table or a solved case.",
}


def _repeatable(name: str, kind: type, metavar: str, purpose: str) -> Flag:
    option = typer.Option(metavar=metavar, help=f"{purpose} Repeatable.".strip(), show_default=False)
    return flag(name, Annotated[list[kind] | None, option])  # type: ignore[valid-type]


_LoadsOption = Annotated[str | None, typer.Option(metavar="FILE", help="A forecast file, or a library name.")]
_FLAGS = (
    flag("case", CaseArgument, Flag.empty),
    flag("loads", _LoadsOption),
    *(_repeatable(kind, str, "FILE", _TABLE_HELP.get(kind, "")) for kind in TABLE_KINDS),
    flag("costs", CostsOption),
    flag("constant_current_as_power", ConstantCurrentOption, False),
    _repeatable("period", str, "LABEL", "Only this period."),
    _repeatable("branch_off", int, "ROW", "Switch off the branch in this row of the case, counted from 1."),
    _repeatable("gen_off", int, "ROW", "Switch off the generator in this row."),
    *setting_flags(Settings, "Solving"),
    *setting_flags(ForecastOptions, "Reading the forecast"),
    *setting_flags(CutSettings, "Cutting planes"),
)


@dataclass(frozen=True)
class Request:
    """What a command line asks to have solved."""

    given: Mapping[str, Any]  # by the flag's name; None or absent for one that is not given

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.given.get("loads"), {kind: self.given.get(kind) for kind in TABLE_KINDS})

    @property
    def periods(self) -> list[str]:
        return self.given.get("period") or []

    @property
    def reading(self) -> dict[str, Any]:
        return self._values(ForecastOptions)

    def require_forecast(self, flag_name: str) -> None:
        if not self.inputs:
            raise InputError(f"{flag_name} needs a forecast: give --loads")

    def open(self, home: Home | None = None, **settings: Any) -> tuple[Job, OpenForecast | None]:
        """Read the case, opf.toml and the files. These `settings` take the place of the flags'."""
        home = home or Home.at()
        job = self.job(home, self._case(home), **settings)
        return self._told(home, job, read_inputs(home, home.database, job.case, self.inputs, self.reading))

    def open_secured(self, flags: SecurityFlags, units: Sequence[str]) -> tuple[Job, OpenForecast | None]:
        """As `open`, with the security that the flags or opf.toml ask for."""
        job = self.job(flags.home, self._case(flags.home))
        return self._told(
            flags.home, *read_bounding(flags.home, job, self.inputs, self.reading, flags, units)
        )

    def open_listed(
        self, contingencies: str | None, **settings: Any
    ) -> tuple[Job, OpenForecast | None, ContingencyList | None]:
        """As `open`, with a list of contingencies to study."""
        home = Home.at()
        job = self.job(home, self._case(home), **settings)
        forecast, listed = read_studying(home, job, self.inputs, self.reading, contingencies)
        return *self._told(home, job, forecast), listed

    def job(self, home: Home, case: Case, **settings: Any) -> Job:
        own = home.of_case(case.network.name)
        tell_times_in(self._zone(own))
        chosen = own.settings(self._values(CutSettings), **self._values(Settings) | settings)
        outage = Outage.of(self.given.get("branch_off") or (), self.given.get("gen_off") or ())
        return Job(home.database, case, chosen, outage)

    def _told(self, home: Home, job: Job, forecast: OpenForecast | None) -> tuple[Job, OpenForecast | None]:
        if forecast and forecast.timeline.forecast and not self._zone(home.of_case(job.case.network.name)):
            tell_times_in(forecast.timeline.forecast.zone)  # its heading may name one
        return job, forecast

    def _zone(self, home: Home) -> tzinfo | None:
        options = home.section("forecasts", ForecastOptions, **self.reading) if self.inputs else None
        return options.zone() if options and options.time_zone else None

    def _case(self, home: Home) -> Case:
        if self.periods:
            self.require_forecast("--period")
        as_power = bool(self.given.get("constant_current_as_power"))
        return find_case(home.database, self.given["case"], self.given.get("costs"), as_power)

    def _values(self, kind: type) -> dict[str, Any]:
        return {one.name: self.given.get(one.name) for one in offered(kind)}


def takes_request(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """For a command with a parameter `request`. It may declare its own flags in place of any `without`."""
    return with_flags([one for one in _FLAGS if one.name not in without], "request", Request)
