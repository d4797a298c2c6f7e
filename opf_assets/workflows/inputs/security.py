"""Reading what a dispatch must be secure against: lists of contingencies, and the units' responses."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from opf_assets.errors import InputError
from opf_assets.formats.contingencies import ContingencyList, joined, read_contingency_list
from opf_assets.formats.forecasts import ForecastOptions
from opf_assets.formats.library import library_files
from opf_assets.formats.rules.rows import RuleTable
from opf_assets.formats.rules.units import stated_responses
from opf_assets.grid import Network, Security
from opf_assets.grid.security import RESPONSE_PERCENT
from opf_assets.store.security import SecurityRequest, branch_outage, branch_outages
from opf_assets.workflows.home import Home, SecurityOptions
from opf_assets.workflows.inputs.arrivals import source_of

LISTS = "contingencies"  # a flag, a keyword and a folder


@dataclass(frozen=True)
class SecurityFlags:
    """What a command says of security. A value of None leaves the choice to the home's opf.toml."""

    home: Home
    given: Mapping[str, Any] = field(default_factory=dict)  # the fields of `SecurityOptions`
    lists: Sequence[str | Path] = ()
    names: Mapping[Path, str] = field(default_factory=dict)  # for files that only pass something on

    def read(
        self, network: Network, options: ForecastOptions, units: Sequence[RuleTable]
    ) -> tuple[SecurityRequest | None, list[ContingencyList]]:
        """No request if there is no outage to survive."""
        chosen = self.home.of_case(network.name).security("bound", **self.given)
        if not (chosen.n_1 or self.lists):
            for name in ("response", "emergency"):
                if self.given.get(name) is not None:
                    raise without_outages(name)
            return None, []
        lists = [read_contingency_list(path, network, options) for path in dict.fromkeys(self.lists)]
        return request_of(network, chosen, lists, units, self._source), lists

    def _source(self, file: ContingencyList | RuleTable) -> str:
        if file.piped:
            return "standard input" if file.path.name == "<stdin>" else "a pipe"
        return self.names.get(file.path) or stored_name(file)


def request_of(
    network: Network,
    options: SecurityOptions,
    lists: Sequence[ContingencyList],
    units: Sequence[RuleTable],
    source: Callable[[ContingencyList | RuleTable], str],
) -> SecurityRequest:
    if options.n_1:
        if not branch_outages(network):
            raise no_branches(network)
        joined(lists, map(branch_outage, range(1, len(network.branch) + 1)))  # their labels must not clash
    response = RESPONSE_PERCENT if options.response is None else options.response
    listed = Security(tuple(joined(lists)), stated_responses(network, units), response, options.emergency)
    kinds: dict[str, Sequence[ContingencyList | RuleTable]] = {LISTS: lists, "units": units}
    files = [
        {"kind": kind, "source": source(file), "sha256": file.sha256}
        for kind, own in kinds.items()
        for file in own
    ]
    return SecurityRequest(listed, options.n_1, json.dumps(files))


def stored_name(file: ContingencyList | RuleTable) -> str:
    return source_of(file.path, library_files("contingency"))


def no_branches(network: Network) -> InputError:
    return InputError(f"{network.name} has no branch in service, so --n-1 has nothing to switch off")


def without_outages(name: str) -> InputError:
    return InputError(f"--{name} says what may happen after an outage, so it needs --n-1 or --contingencies")
