"""The ACOPF and its relaxations in Pyomo, written to be read and extended.

They follow the notation of Bienstock and Villagra (arXiv:2403.08800), in per unit and $/h, and share no
code with the solvers' matrices, which they therefore check.
"""

from opf_assets.reference.acopf import acopf_model
from opf_assets.reference.points import set_dispatch, worst_violation
from opf_assets.reference.relaxations import i2_model, jabr_model, m0_model
from opf_assets.reference.schedule.model import schedule_model
from opf_assets.reference.schedule.points import set_schedule
from opf_assets.reference.schedule.security import secure_model

__all__ = [
    "acopf_model",
    "i2_model",
    "jabr_model",
    "m0_model",
    "schedule_model",
    "secure_model",
    "set_dispatch",
    "set_schedule",
    "worst_violation",
]
