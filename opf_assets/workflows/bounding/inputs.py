"""Reading all that `opf bound` and `opf study` need beside the case: the forecast, and the outages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from opf_assets.formats.contingencies import ContingencyList, read_contingency_list
from opf_assets.formats.rules.reader import read_rules
from opf_assets.workflows.bounding.solving import Job
from opf_assets.workflows.home import Home
from opf_assets.workflows.inputs.forecasts import Inputs, OpenForecast, read_inputs, reading_options
from opf_assets.workflows.inputs.security import SecurityFlags, without_outages


def read_bounding(
    home: Home | None,
    job: Job,
    inputs: Inputs,
    given: Mapping[str, Any],
    flags: SecurityFlags,
    units: Sequence[str | Path] = (),
) -> tuple[Job, OpenForecast | None]:
    """The job with its security. Files are read as the home's opf.toml says, under the options `given`."""
    network = job.case.network
    options = reading_options(home, network.name, given)
    tables = [read_rules("units", path, network, options) for path in dict.fromkeys(units)]
    request, lists = flags.read(network, options, tables)
    if tables and request is None:
        raise without_outages("units")
    forecast = read_inputs(home, job.database, job.case, inputs, given, [*lists, *tables])
    return replace(job, security=request), forecast


def read_studying(
    home: Home | None, job: Job, inputs: Inputs, given: Mapping[str, Any], contingencies: str | Path | None
) -> tuple[OpenForecast | None, ContingencyList | None]:
    """A study's forecast and its list, under the same options."""
    network, listed = job.case.network, None
    if contingencies is not None:
        listed = read_contingency_list(contingencies, network, reading_options(home, network.name, given))
    return read_inputs(home, job.database, job.case, inputs, given, [listed] if listed else []), listed
