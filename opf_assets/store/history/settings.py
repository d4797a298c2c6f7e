"""Settings as they are stored with a result."""

import json
from dataclasses import asdict
from functools import lru_cache

from opf_assets.arrays import content_id
from opf_assets.declared import departures
from opf_assets.settings import CutSettings, Settings

# The form of the ids that warehouses hold. It is frozen: a new setting needs no entry here.
_FIRST_CUTS = (
    "violation_tolerance",
    "jabr_fraction",
    "i2_fraction",
    "thermal_fraction",
    "parallel_tolerance",
    "max_age",
    "slack_tolerance",
    "stall_tolerance",
    "stall_rounds",
)
_ALWAYS_IN_ID = {"method", "cold", "primal", "time_limit", *(f"cuts.{name}" for name in _FIRST_CUTS)}
_SPELLINGS = {"decommit": "decommit", "relief": "no relief", "clique_seconds": "cliques {}"}


@lru_cache
def settings_json(settings: Settings) -> str:
    return json.dumps(asdict(settings))


def parse_settings(text: str) -> Settings:
    values = json.loads(text)
    return Settings(**values | {"cuts": CutSettings(**values["cuts"])})


@lru_cache
def settings_id(settings: Settings) -> str:
    """Identifies the settings that decide what answer comes out, rather than how it is reached.

    A setting is named only where it departs from its default, so a new one leaves stored ids as they are.
    """
    named = {name: value for name, value in departures(settings) if name not in _ALWAYS_IN_ID}
    if not settings.primal:  # no relief is sought then
        named.pop("relief", None)
    words = [spelling.format(named.pop(name)) for name, spelling in _SPELLINGS.items() if name in named]
    words += [f"{name} {value}" for name, value in sorted(named.items())]
    switches = [settings.cold, settings.primal, settings.time_limit or 0]
    cuts = [float(getattr(settings.cuts, name)) for name in _FIRST_CUTS]
    return content_id(settings.method, switches, cuts, *words)
