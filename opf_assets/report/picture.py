"""The picture of the network in one period: which buses it shows, where, and with what marks."""

from dataclasses import dataclass
from math import dist

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from opf_assets.arrays import Floats, Ints, rank_in_group
from opf_assets.formats.messages import listed
from opf_assets.grid.columns import Branch, Bus, Gen
from opf_assets.primal.explain.binding import Binding
from opf_assets.report import atlas, layout, wording
from opf_assets.report.atlas import Map
from opf_assets.store.file.session import Row
from opf_assets.workflows.report.scenes import Scene

MOST_WHOLE = 300  # buses; a larger network is shown in part
MOST_BUSES = 150  # of such a part
MOST_MARKS = 12  # of each kind, where only a part of the network is shown
SHADES = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")  # ColorBrewer's YlGnBu
NO_PRICE = "#d5d9de"
_LEAST_SPAN = 1.0  # $/MWh, so that noise among equal prices is not drawn as a pattern
_ALL_LABELLED = 30
_FINDINGS = ("unsecured", "binding", "given_fails")  # of outages, the most urgent first
_SHORT = 4  # percent of the frame: a branch that its own buses would hide
EQUAL = 0.01  # $/MWh: prices that are all within this of each other get no scale
_LEAST_RELIEF = 1e-3  # of a period's whole relief, for a bus to be marked


@dataclass(frozen=True)
class Picture:
    """Places are percentages of the frame, so that marks and text keep their size at any width."""

    buses: list[Row]
    branches: list[Row]
    scale: tuple[float, float] | None  # the prices of the palest and the darkest shade
    only_price: float | None  # where all buses have the same
    shape: float | None  # width over height, where the places are the user's
    guessed: int  # buses that the coordinates leave out


def draw(scene: Scene, area: Map | None) -> Picture:
    network, ends = scene.network, atlas.branch_ends(scene.network)
    closed = np.isin(np.arange(len(ends)), scene.branches)
    # Branches that the period has out stay in, so that the layout is the same from hour to hour.
    drawn = (closed | (network.branch[:, Branch.BR_STATUS] != 0)) & np.isin(ends, scene.buses).all(axis=1)
    links = atlas.links_of(ends[drawn], len(network.bus))
    marks = _marks(scene, np.flatnonzero(drawn & ~closed))
    marked = marks.buses(ends, _by_price(scene))
    marked = marked[np.isin(marked, scene.buses)]

    guessed = int(np.isnan(area.given[scene.buses, 0]).sum()) if area else 0
    area = None if area is None or np.isnan(area.places[scene.buses]).any() else area
    shown = _chosen(scene, marked, links, area)
    places = area.places[shown] if area else atlas.framed(layout.automatic(links[shown][:, shown]), False)[0]
    at: dict[int, list[float]] = dict(zip(shown.tolist(), places.round(1).tolist(), strict=True))
    visible = drawn & np.isin(ends, shown).all(axis=1)
    branches = [
        _branch(row, state, [at[end] for end in ends[row]])
        for state, rows in {"": np.flatnonzero(visible & closed).tolist(), **marks.branches}.items()
        for row in rows
        if visible[row]
    ]
    only = only_price(scene)
    scale = _scale(scene.price[shown]) if only is None else None
    buses = _buses(scene, marks, marked, at, scale, branches)
    return Picture(buses, branches, scale, only, area.shape if area else None, guessed)


@dataclass(frozen=True)
class _Marks:
    """By row, each kind with its largest first."""

    relief: dict[int, float]
    broken: list[int]  # buses at which the given dispatch breaks a limit
    branches: dict[str, list[int]]  # by state, in the order of drawing
    units: dict[int, str]  # buses with a generator whose loss matters, to its finding

    def buses(self, ends: Ints, by_price: list[int]) -> Ints:
        """Those that a part of the network must have, the most urgent first."""
        lines = [row for rows in reversed(self.branches.values()) for row in rows[:MOST_MARKS]]
        own = [*list(self.relief)[:MOST_MARKS], *self.broken[:MOST_MARKS], *list(self.units)[:MOST_MARKS]]
        return np.array([*own, *ends[lines].ravel(), *by_price[:1], *by_price[-1:]], dtype=np.int64)


def _marks(scene: Scene, out: Ints) -> _Marks:
    network = scene.network
    at_buses = [row["bus"] for row in scene.violations if row["element"] not in ("branch", None)]
    found = {name: [row for row in scene.outages if row["finding"] == name] for name in _FINDINGS}
    limiting = [row for name in ("unsecured", "binding") for row in found[name] if row["element"] == "branch"]
    branches = {
        "out": out.tolist(),
        "binding": [limit.row for limit in binding_branches(scene)],
        "limiting": [row["file_row"] - 1 for row in limiting],
        "broken": [row["file_row"] - 1 for row in scene.violations if row["element"] == "branch"],
    }
    for name in reversed(_FINDINGS):
        branches[f"lost-{name}"] = [off - 1 for row in found[name] for off in row["branches_off"]]
    units: dict[int, str] = {}
    for name in _FINDINGS:
        off = [off - 1 for row in found[name] for off in row["generators_off"]]
        for bus in network.host_rows[network.bus_rows(network.gen[off, Gen.GEN_BUS])].tolist():
            units.setdefault(bus, f"lost-{name}")
    return _Marks(
        {row["row"]: row["relief_mva"] for row in relief_buses(scene)},
        list(dict.fromkeys(network.host_rows[network.bus_rows(np.array(at_buses))].tolist())),
        {state: list(dict.fromkeys(rows)) for state, rows in branches.items()},
        units,
    )


def _branch(row: int, state: str, ends: list[list[float]]) -> Row:
    return {"row": row + 1, "ends": ends, "state": state, "short": dist(*ends) < _SHORT}


def _buses(
    scene: Scene,
    marks: _Marks,
    marked: Ints,
    at: dict[int, list[float]],
    scale: tuple[float, float] | None,
    branches: list[Row],
) -> list[Row]:
    """The marked ones last, so that they lie on top."""
    lines = [sorted(branch["ends"], key=lambda end: -end[1]) for branch in branches if branch["state"]]
    lower_ends = [low for low, high in lines if low[1] - high[1] > 1]  # a label above would hide the line
    label_at = {row: [x, y + 10 * ([x, y] in lower_ends)] for row, (x, y) in at.items()}
    labelled = set(at) if len(at) <= _ALL_LABELLED else _with_room(marked.tolist(), label_at)
    relief, parts = marks.relief, _price_parts(scene)
    return [
        {
            "at": at[row],
            "name": bus_name(scene, row),
            "label": str(scene.network.bus_numbers[row]) if row in labelled else "",
            "label_below": at[row] in lower_ends,
            "shade": _shade(scene.price[row], scale),
            "relief": relief.get(row),
            "ring": round(9 + 9 * (relief[row] / max(relief.values())) ** 0.5, 1) if row in relief else 0,
            "broken": row in marks.broken,
            "unit": marks.units.get(row),
        }
        | {part: _known(values[row]) for part, values in parts.items()}
        for row in sorted(at, key=set(marked.tolist()).__contains__)
    ]


def binding_branches(scene: Scene) -> list[Binding]:
    """Those with the widest step in price come first."""
    network, price = scene.network, np.nan_to_num(scene.price)
    limits = [limit for limit in scene.limits if limit.kind in ("Branch rating", "Angle difference")]
    ends = network.bus_rows(network.branch[[limit.row for limit in limits], :2].ravel())
    steps = np.ptp(price[network.host_rows[ends]].reshape(-1, 2), axis=1)
    return [limits[index] for index in np.argsort(-steps, kind="stable")]


def relief_buses(scene: Scene) -> list[Row]:
    """The largest first. Relief that the whole system needs is no bus's."""
    if (relief := scene.upper.relief) is None or scene.of["whole_system"]:
        return []
    mw, mvar = (scene.network.at_hosts(change) for change in (relief.change_mw, relief.change_mvar))
    size = np.abs(mw) + np.abs(mvar)
    rows = np.argsort(-size, kind="stable")[: np.count_nonzero(size > _LEAST_RELIEF * min(relief.mva, 10))]
    return [
        {"row": row, "name": bus_name(scene, row), "mw": mw[row], "mvar": mvar[row], "relief_mva": size[row]}
        for row in rows.tolist()
    ]


def only_price(scene: Scene) -> float | None:
    prices = scene.price[~np.isnan(scene.price)]
    return float(prices.mean()) if len(prices) and np.ptp(prices) < EQUAL else None


def extreme_prices(scene: Scene) -> list[Row]:
    """The three dearest buses and the cheapest, with the parts of their prices."""
    rows, parts = _by_price(scene), _price_parts(scene)
    return [
        {"name": bus_name(scene, row)} | {part: _known(values[row]) for part, values in parts.items()}
        for row in rows[:3] + rows[3:][-1:]
    ]


def bus_name(scene: Scene, row: int) -> str:
    network = scene.network
    return f"bus {network.bus_numbers[row]} {network.bus_names[row] if network.bus_names else ''}".strip()


def units_off(scene: Scene) -> list[str]:
    return [_unit_name(scene, row) for row in scene.of["units_off"]]


def broken_limit(scene: Scene, violation: Row) -> str:
    row, bus = violation["file_row"], violation["bus"]
    match violation["element"]:
        case "bus":
            where = bus_name(scene, row - 1)
        case "branch":
            where = f"branch {row}, bus {bus} to bus {violation['to_bus']}"
        case "generator":
            where = f"{_unit_name(scene, row)} at bus {bus}"
        case _:
            where = f"DC line {row} at bus {bus}"
    return f"{where}: {wording.limit_kind(violation['kind'])}"


def lost(scene: Scene, outage: Row) -> str:
    """The equipment of an outage by its buses, which is how the map shows it."""
    network, parts = scene.network, []
    for row in outage["branches_off"]:
        start, end = network.branch[row - 1, [Branch.F_BUS, Branch.T_BUS]]
        name = "" if outage["contingency"] == f"branch {row}" else f"branch {row}, "
        parts.append(f"{name}bus {start:.0f} to bus {end:.0f}")
    for row in outage["generators_off"]:
        parts.append(f"{_unit_name(scene, row)} at bus {network.gen[row - 1, Gen.GEN_BUS]:.0f}")
    return listed(parts, separator="; ", most=3)


def _unit_name(scene: Scene, file_row: int) -> str:
    names = scene.network.gen_names
    return (names and names[file_row - 1].strip()) or f"generator {file_row}"


def _by_price(scene: Scene) -> list[int]:
    """The rows of the buses that have one, the dearest first. None is dearer where all are equal."""
    if only_price(scene) is not None:
        return []
    return np.argsort(-scene.price, kind="stable")[: np.count_nonzero(~np.isnan(scene.price))].tolist()


def _price_parts(scene: Scene) -> dict[str, Floats]:
    price, unknown = scene.price, np.full(len(scene.price), np.nan)
    energy, losses = (
        unknown if part is None else part for part in (scene.upper.price_energy, scene.upper.price_losses)
    )
    return {"price": price, "energy": energy, "losses": losses, "congestion": price - energy - losses}


def _chosen(scene: Scene, marked: Ints, links: csr_array, area: Map | None) -> Ints:
    """The marked buses, or else the largest demand. Then their surroundings, or a sample of the whole map."""
    if len(scene.buses) <= MOST_WHOLE:
        return scene.buses
    price = scene.price[scene.buses]
    size = scene.network.bus[scene.buses, Bus.PD] if np.isnan(price).all() else price
    seeds = np.unique(marked) if len(marked) else scene.buses[[size.argmax()]]
    if area:
        own = area.places[scene.buses]
        side = int(np.sqrt(MOST_BUSES))
        cell = np.minimum((own - own.min(axis=0)) / np.ptp(own, axis=0).clip(1e-12) * side, side - 1).astype(
            int
        )
        dearest_first = np.argsort(-size, kind="stable")
        sample = dearest_first[np.unique(cell[dearest_first] @ [side, 1], return_index=True)[1]]
        return np.union1d(seeds, scene.buses[sample])
    hops, _, seed = dijkstra(links, indices=seeds, return_predecessors=True, unweighted=True, min_only=True)
    near = np.flatnonzero(np.isfinite(hops))
    turn = rank_in_group(seed[near].astype(np.int64) * len(hops) + hops[near].astype(np.int64))
    return np.sort(near[np.lexsort((turn, hops[near]))[:MOST_BUSES]])


def _scale(prices: Floats) -> tuple[float, float] | None:
    """One bus in twenty may lie beyond each end, so that a single spike does not pale all the others."""
    if np.isnan(prices).all():
        return None
    low, high = np.nanquantile(prices, [0.05, 0.95], method="nearest").tolist()
    margin = max(_LEAST_SPAN - (high - low), 0) / 2
    return low - margin, high + margin


def _shade(price: float, scale: tuple[float, float] | None) -> str:
    if scale is None or np.isnan(price):
        return NO_PRICE
    return SHADES[round(np.interp(price, scale, (0, len(SHADES) - 1)))]


def _with_room(rows: list[int], at: dict[int, list[float]]) -> set[int]:
    """Those whose labels do not run into an earlier one's, even on a phone."""
    kept: set[int] = set()
    for row in rows:
        if all(abs(at[row][0] - at[other][0]) > 11 or abs(at[row][1] - at[other][1]) > 5 for other in kept):
            kept.add(row)
    return kept


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
