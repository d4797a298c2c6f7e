"""Finding the entry of a file that would make a period's case invalid."""

import warnings
from bisect import bisect_left
from collections.abc import Callable

from opf_assets.arrays import Ints
from opf_assets.errors import InputError, InputWarning
from opf_assets.grid import Network
from opf_assets.grid.validation import validate


def first_fault(entries: Ints, edited: Callable[[Ints], Network]) -> tuple[int, str] | None:
    """If the entries together are invalid: one that turns a valid case invalid, and the cause."""

    def fault(count: int) -> str:
        network = edited(entries[:count])
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                validate(network)
        except InputError as error:
            return str(error)
        return ""

    if not len(entries) or not fault(len(entries)):
        return None
    count = bisect_left(range(len(entries)), True, lo=1, key=lambda count: bool(fault(count)))
    return int(entries[count - 1]), fault(count)
