"""Settings as they are stored with a result."""

import json
from dataclasses import asdict
from functools import lru_cache

from opf_assets.arrays import content_id
from opf_assets.settings import CutSettings, Settings


@lru_cache
def settings_json(settings: Settings) -> str:
    return json.dumps(asdict(settings))


def parse_settings(text: str) -> Settings:
    values = json.loads(text)
    return Settings(**values | {"cuts": CutSettings(**values["cuts"])})


@lru_cache
def settings_id(settings: Settings) -> str:
    """Identifies the settings that decide what answer comes out, rather than how it is reached."""
    cuts = [float(value) for value in asdict(settings.cuts).values()]
    # Named only where they depart from the default, so that the ids stored before they existed still match.
    departures = ["decommit"] * settings.decommit + ["no relief"] * (settings.primal and not settings.relief)
    departures += [f"cliques {settings.clique_seconds}"] * (settings.clique_seconds is not None)
    if settings.target_gap is not None:
        departures.append(f"target_gap {settings.target_gap}")
    flags = [settings.cold, settings.primal, settings.time_limit or 0]
    return content_id(settings.method, flags, cuts, *departures)
