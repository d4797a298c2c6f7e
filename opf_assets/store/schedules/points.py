"""The voltages, outputs and prices of a schedule, as rows."""

from enum import IntEnum

import numpy as np

from opf_assets.arrays import Bools, Ints
from opf_assets.coupled.results import Schedule
from opf_assets.grid.problem import Problem
from opf_assets.primal.results import Dispatch
from opf_assets.store.file.session import Session


class Whose(IntEnum):
    """The codes are stored, so they never change."""

    OURS = 0
    WITH_RELIEF = 1
    GIVEN = 2


def add_schedule(db: Session, key: int, whose: Whose, schedule: Schedule, running: Bools) -> None:
    """`running` is by period and generator of the case."""
    points, owner = schedule.dispatches, {"schedule_key": key, "whose": int(whose)}
    vm_pu, va_deg, p_mw, q_mvar = (
        np.array([getattr(point, name) for point in points]) for name in ("vm_pu", "va_deg", "p_mw", "q_mvar")
    )
    prices = np.full((len(points), 2, vm_pu.shape[1]), np.nan) if schedule.prices is None else schedule.prices
    period, bus = cells(vm_pu.shape)
    db.append(
        "schedule_buses",
        **owner,
        period_index=period,
        bus_row=bus + 1,
        vm_pu=vm_pu.ravel(),
        va_deg=va_deg.ravel(),
        price_p=prices[:, 0].ravel(),
        price_q=prices[:, 1].ravel(),
    )
    period, unit = cells(p_mw.shape)
    beyond_generators = ((0, 0), (0, p_mw.shape[1] - running.shape[1]))
    db.append(
        "schedule_outputs",
        **owner,
        period_index=period,
        unit_row=unit + 1,
        p_mw=p_mw.ravel(),
        q_mvar=q_mvar.ravel(),
        switched_off=np.concatenate([np.isin(np.arange(p_mw.shape[1]) + 1, one.units_off) for one in points]),
        running=np.pad(running, beyond_generators).ravel(),
        reserve_mw=np.pad(schedule.reserve_mw, beyond_generators).ravel(),
    )


def read_schedule(db: Session, key: int, whose: Whose, problem: Problem) -> tuple[Schedule, Bools] | None:
    """With which generators run. Rows that form no schedule raise ValueError."""

    def columns(table: str, order: str) -> dict[str, np.ndarray]:
        query = f"FROM history.{table} WHERE schedule_key = $key AND whose = $whose"
        return db.arrays(f"{query} ORDER BY period_index, {order}", key=key, whose=int(whose))

    buses, units = columns("schedule_buses", "bus_row"), columns("schedule_outputs", "unit_row")
    if len(buses["bus_row"]) == len(units["unit_row"]) == 0:
        return None
    shapes = (len(problem), len(problem.network.bus)), (len(problem), len(problem.with_stores.unit_keys))
    for rows, name, shape in zip((buses, units), ("bus_row", "unit_row"), shapes, strict=True):
        if not np.array_equal([rows["period_index"], rows[name] - 1], cells(shape)):
            raise ValueError(
                f"a schedule lacks a {name.removesuffix('_row')} in some period, or has one twice"
            )
        rows.update({column: values.reshape(shape) for column, values in rows.items()})
    dispatches = tuple(
        Dispatch(
            buses["vm_pu"][period],
            buses["va_deg"][period],
            units["p_mw"][period],
            units["q_mvar"][period],
            tuple((np.flatnonzero(units["switched_off"][period]) + 1).tolist()),
        )
        for period in range(len(problem))
    )
    prices, count = np.stack([buses["price_p"], buses["price_q"]], axis=1), len(problem.rules)
    schedule = Schedule(
        dispatches, units["reserve_mw"][:, :count], None if np.isnan(prices).all() else prices
    )
    return schedule, units["running"][:, :count]


def cells(shape: tuple[int, ...]) -> Ints:
    """The row and the column of each cell of a table, row after row."""
    return np.indices(shape).reshape(2, -1)
