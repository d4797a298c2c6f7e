"""Small files of rules, read for case9: generators at buses 1 to 3 with 10 to 250, 300 and 270 MW."""

from dataclasses import replace
from functools import cache

from opf_assets import ForecastOptions, Timeline, load_case, read_forecast
from opf_assets.formats.rules.reader import read_rules
from opf_assets.formats.rules.series import Series
from opf_assets.grid.columns import Bus


@cache
def case9():
    network = load_case("case9")
    bus = network.bus.copy()
    bus[4:, Bus.BUS_AREA] = 2
    return replace(network, bus=bus, gen_names=("Coal", "Gas", "Øst"))


def series(folder, loads=None, indices=None, network=None, options=None, **tables):
    """Each table is a text, or a list of texts, and is written as units1.csv and so on."""
    network, options, read = network or case9(), ForecastOptions(**options or {}), []
    for kind, texts in tables.items():
        for number, text in enumerate([texts] if isinstance(texts, str | bytes) else texts, start=1):
            path = folder / f"{kind}{number}.csv"
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
            read.append(read_rules(kind, path, network, options))
    forecast = None
    if loads:
        (folder / "loads.csv").write_text(loads)
        forecast = read_forecast(folder / "loads.csv", network, options)
    timeline = Timeline(network, forecast)
    return Series.of(timeline, indices or range(len(timeline.periods)), read, options=options)


def loads_at(*times):
    return "time,scale\n" + "".join(f"{time},1\n" for time in times)
