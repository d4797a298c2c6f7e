"""The Dagster code location, for the working folder $OPF_HOME or else the current directory."""

from opf_assets import logs
from opf_assets.defs.assembly import build_definitions
from opf_assets.workflows.home import Home

logs.inherit_verbosity()
defs = build_definitions(Home.at())
