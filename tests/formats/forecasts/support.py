"""A five-bus network whose demand is easy to work with by hand, and ways to read a forecast for it."""

import numpy as np

from opf_assets.formats.forecasts import ForecastOptions, read_fleet_table, read_forecast
from opf_assets.grid import Network

#        bus   Pd   Qd  area zone
BUSES = [
    (30, 100, 20, 1, 1),
    (10, 300, 60, 1, 2),
    (20, 0, 5, 1, 2),
    (40, 600, -30, 2, 5),
    (50, 0, 0, 3, 5),
]
PD, QD = [100, 300, 0, 600, 0], [20, 60, 5, -30, 0]


def network(isolated=(), dispatchable_mw=0):
    bus = [
        [number, 4 if number in isolated else 1, pd, qd, 0, 0, area, 1, 0, 230, zone, 1.1, 0.9]
        for number, pd, qd, area, zone in BUSES
    ]
    gen = np.zeros((3, 21))
    gen[:, [0, 7, 8, 9]] = [(30, 1, 900, 0), (40, 0, 900, 0), (10, 1, 0, -dispatchable_mw)]
    branch = np.zeros((4, 13))
    branch[:, [0, 1, 3, 10]] = [(30, 10, 0.1, 1), (10, 20, 0.1, 1), (20, 40, 0.1, 1), (40, 50, 0.1, 1)]
    gencost = np.tile([2, 0, 0, 2, 10, 0], (3, 1))
    return Network(
        "five",
        100,
        bus,
        gen,
        branch,
        gencost,
        bus_names=("Ash", "Elm", "Oak", "Oak", "Yew"),
        gen_names=("COAL_1", "Wind 2 (north)", "Pump"),
    )


def read(folder, content, name="f.csv", case=None, **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_forecast(path, case or network(), ForecastOptions(**options))


def fleet_table(folder, kind, content, name="s.csv", case=None, **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_fleet_table(kind, path, case or network(), ForecastOptions(**options))


def totals(forecast):
    return {label: round(forecast.loads(at).pd_mw.sum(), 6) for at, label in enumerate(labels(forecast))}


def labels(forecast):
    return [period.label for period in forecast.periods]


def demand(forecast, index=0):
    loads = forecast.loads(index)
    return loads.pd_mw.round(9).tolist(), loads.qd_mvar.round(9).tolist()


def everything(forecast):
    return {label: demand(forecast, index) for index, label in enumerate(labels(forecast))}


def change_table(*rows):
    """The first change is in line 4."""
    return "function chgtab = changes\ndefine_constants;\nchgtab = [\n" + ";\n".join(rows) + "\n];\n"
