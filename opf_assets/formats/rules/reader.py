"""From a file or a pipe to a table of rules."""

from dataclasses import replace
from pathlib import Path

from opf_assets.errors import InputError
from opf_assets.formats.options import ForecastOptions
from opf_assets.formats.rules.forms import ReserveForm, StorageForm, UnitsForm
from opf_assets.formats.rules.reserve import read_reserve
from opf_assets.formats.rules.rows import RuleTable
from opf_assets.formats.rules.storage import read_storage
from opf_assets.formats.rules.units import read_units
from opf_assets.formats.tables.sources import open_table, read_source
from opf_assets.grid import Network

_READERS = {
    "units": (UnitsForm, read_units),
    "storage": (StorageForm, read_storage),
    "reserve": (ReserveForm, read_reserve),
}
RULE_KINDS = tuple(_READERS)  # each is a flag, a keyword and a folder


def read_rules(
    kind: str, path: str | Path, network: Network, options: ForecastOptions | None = None
) -> RuleTable:
    """Reads and checks a table of one of RULE_KINDS."""
    if kind not in _READERS:
        raise InputError(f"the kinds of rule are {', '.join(RULE_KINDS)}, not {kind!r}")
    form_of, read = _READERS[kind]
    source, form, options = read_source(path), form_of(network), options or ForecastOptions()
    table = open_table(source, form, options)
    form.require_understood(table)
    return replace(read(table, form, options), sha256=source.sha256, piped=source.piped)
