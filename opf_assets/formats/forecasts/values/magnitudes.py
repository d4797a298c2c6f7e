"""Telling demand in kW or GW, or a scale in percent, from demand that is merely high or low."""

import numpy as np

from opf_assets.arrays import Floats
from opf_assets.formats.options import option_names

TOO_HIGH = 200  # kW are 1,000 times MW, and a night's demand may be a fifth of the case's
TOO_LOW = 50  # catches per unit on 100 MVA, as well as GW
LARGEST_SCALE = 20
LEAST_PERCENT = 2  # a spreadsheet stores the 105% that it shows as 1.05

ADVICE = (
    "If the values are in another unit, write it in their heading, as in 'Load (kW)' or 'Scale (%)'. Only if "
    f"they are meant as they stand, confirm them with {option_names('trust_units')}."
)


def ceilings(case_mw: Floats) -> Floats:
    """The most that each place can plausibly draw. Any may grow as large as the case's largest."""
    size = np.abs(case_mw)
    if not size.any():
        return np.full(len(size), np.inf)
    usual = np.where(size > 0, size, size[size > 0].mean())
    return np.maximum(TOO_HIGH * usual, size.max())
