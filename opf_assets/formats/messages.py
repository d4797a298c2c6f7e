"""Wording that the readers of forecasts and change tables share."""

import warnings
from collections.abc import Sequence

from opf_assets.errors import InputWarning

SHOWN = 8


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def quoted(value: object) -> str:
    """A user's text, cut short and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[object], total: int = 0, separator: str = ", ", most: int = SHOWN) -> str:
    """The first few items, and how many more there are of `total`."""
    more = max(total, len(items)) - len(items[:most])
    return separator.join(map(str, items[:most])) + (f"{separator}and {more:,} more" if more else "")
