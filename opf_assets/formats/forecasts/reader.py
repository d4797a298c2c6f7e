"""From a file or library name to a Forecast."""

import csv
import hashlib
from functools import partial
from pathlib import Path

import numpy as np

from opf_assets.errors import InputError
from opf_assets.formats.forecasts.forecast import Forecast, Period
from opf_assets.formats.forecasts.options import ForecastOptions
from opf_assets.grid import Loads, Network


def read_forecast(
    name_or_path: str | Path, network: Network, options: ForecastOptions | None = None
) -> Forecast:
    path = Path(name_or_path)
    groups: dict[str | None, list[dict[str, str]]] = {}
    try:
        data = path.read_bytes()
        for row in csv.DictReader(data.decode().splitlines()):
            groups.setdefault(row.get("time"), []).append(row)
        loads = [_loads(rows, network) for rows in groups.values()]
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    periods = tuple(Period(label) for label in groups)
    return Forecast(path, hashlib.sha256(data).hexdigest(), periods, partial(list.__getitem__, loads))


def _loads(rows: list[dict[str, str]], network: Network) -> Loads:
    base = Loads.of(network)
    pd, qd = base.pd_mw.copy(), base.qd_mvar.copy()
    for row in rows:
        if "scale" in row:
            pd *= float(row["scale"])
            continue
        at = network.bus_rows(np.array([int(row["bus"])]))[0]
        if at < 0:
            raise ValueError(f"no bus {row['bus']}")
        pd[at], qd[at] = float(row["pd_mw"]), float(row.get("qd_mvar", qd[at]))
    return Loads(pd, qd)
