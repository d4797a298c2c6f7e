"""A schedule as files for other programs: a solved MATPOWER case for each period, and tables by period."""

import csv
from collections.abc import Iterator
from pathlib import Path

from opf_assets.coupled.feasibility import checked
from opf_assets.coupled.results import Account, Schedule
from opf_assets.errors import InputError
from opf_assets.export.solved_case import solved_case
from opf_assets.formats.case_writer import write_case
from opf_assets.grid.problem import Problem
from opf_assets.text import spreadsheet_text

Row = dict[str, str | int | float]


def write_schedule(problem: Problem, schedule: Schedule, folder: Path, heading: str = "") -> list[Path]:
    """Into a folder that exists: period_001.m and so on, units.csv and, if it has stores, storage.csv.

    In the cases, each store is one more generator after the case's own. Returns the files.
    """
    account, files = _account(problem, schedule), []
    for at, (instance, dispatch) in enumerate(zip(problem.instances, schedule.dispatches, strict=True)):
        about = f"Period {problem.labels[at]} lasts {problem.hours[at]:g} h"
        about += f", and costs {float(account.running_costs[at])!r} $ without starts and stops."
        files.append(folder / f"period_{at + 1:03}.m")
        write_case(solved_case(instance, dispatch), files[-1], f"{heading}\n{about}".strip())
    files.append(_write_table(list(_unit_rows(problem, schedule, account)), folder / "units.csv"))
    if len(problem.stores):
        files.append(_write_table(list(_store_rows(problem, schedule, account)), folder / "storage.csv"))
    return files


def unit_table(problem: Problem, schedule: Schedule) -> list[Row]:
    """A row for each period and each generator of the case."""
    return list(_unit_rows(problem, schedule, _account(problem, schedule)))


def write_unit_table(problem: Problem, schedule: Schedule, path: Path) -> None:
    _write_table(unit_table(problem, schedule), path)


def _account(problem: Problem, schedule: Schedule) -> Account:
    found = checked(problem, schedule)
    if isinstance(found, str):
        raise InputError(f"the schedule is not one of this problem: {found}")
    return found


def _unit_rows(problem: Problem, schedule: Schedule, account: Account) -> Iterator[Row]:
    network = problem.network
    buses = network.unit_keys[: len(problem.rules), 0]
    bus_rows = network.bus_rows(buses)
    for at, dispatch in enumerate(schedule.dispatches):
        for unit, bus in enumerate(buses.tolist()):
            running = bool(account.running[at, unit])
            yield {
                "period": problem.labels[at],
                "gen": unit + 1,
                "name": network.gen_names[unit] if network.gen_names else "",
                "bus": bus,
                "running": int(running),
                "p_mw": float(dispatch.p_mw[unit]),
                "q_mvar": float(dispatch.q_mvar[unit]),
                "vm_pu": float(dispatch.vm_pu[bus_rows[unit]]) if running else "",
                "reserve_mw": float(schedule.reserve_mw[at, unit]),
            }


def _store_rows(problem: Problem, schedule: Schedule, account: Account) -> Iterator[Row]:
    for at, dispatch in enumerate(schedule.dispatches):
        for store, unit in enumerate(problem.store_units.tolist()):
            yield {
                "period": problem.labels[at],
                "name": problem.stores.names[store],
                "bus": int(problem.stores.bus[store]),
                "p_mw": float(dispatch.p_mw[unit]),
                "q_mvar": float(dispatch.q_mvar[unit]),
                "energy_mwh": float(account.energy_mwh[at, store]),
            }


def _write_table(rows: list[Row], path: Path) -> Path:
    try:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerows(rows[:1])  # its keys
            for row in rows:
                writer.writerow(
                    spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values()
                )
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror})") from None
    return path
