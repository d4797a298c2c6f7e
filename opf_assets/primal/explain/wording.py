"""Relief in words."""

import math

import numpy as np

from opf_assets.grid import Network
from opf_assets.primal.results import Relief
from opf_assets.text import counted

_BUSES_NAMED, _SHARE_NAMED = 3, 1e-3  # only the largest parts are named


def amounts_in_words(relief_mva: float, shed_mw: float, surplus_mw: float) -> str:
    """How much relief a dispatch needs, and of what kinds."""
    amounts = {
        "MW of demand not served": shed_mw,
        "MW of generation with nowhere to go": surplus_mw,
        "MVAr of reactive power": relief_mva - shed_mw - surplus_mw,
    }
    least = _SHARE_NAMED * relief_mva
    parts = [f"{figure(amount)} {what}" for what, amount in amounts.items() if amount >= least]
    return f"a dispatch exists with {figure(relief_mva)} MVA of relief: {', '.join(parts)}"


def floor_in_words(floor_mva: float) -> str:
    """Rounded down, so that it stays proved."""
    step = min(0.01, 10 ** math.floor(math.log10(floor_mva) - 1))
    return f"no dispatch exists with less relief than {figure(floor_mva // step * step)} MVA"


def figure(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 0.1 else f"{amount:.2g}"


def where_in_words(network: Network, relief: Relief) -> str:
    """The buses with the most relief, and what each lacks or has over."""

    def amount(change: float, unit: str) -> str:
        return f"{figure(abs(change))} {unit} {'short' if change < 0 else 'in surplus'}"

    sizes = np.abs(relief.change_mw) + np.abs(relief.change_mvar)
    rows = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    named = rows[:_BUSES_NAMED][sizes[rows[:_BUSES_NAMED]] >= _SHARE_NAMED * sizes.max(initial=0.0)]
    parts = []
    for row in named:
        changes = {"MW": relief.change_mw[row], "MVAr": relief.change_mvar[row]}
        amounts = [
            amount(one, unit) for unit, one in changes.items() if abs(one) >= _SHARE_NAMED * sizes[row]
        ]
        parts.append(f"bus {network.bus_numbers[row]}: {' and '.join(amounts)}")
    if rest := len(rows) - len(named):
        parts.append(f"less at {counted(rest, 'other bus')}")
    return "; ".join(parts)
