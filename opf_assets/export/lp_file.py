"""Writing a linear program as .lp or .mps, through HiGHS."""

import shutil
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array

from opf_assets.errors import OpfError
from opf_assets.export.names import program_names
from opf_assets.relaxation.solvers.highs import QuietHighs, as_highs
from opf_assets.relaxation.solvers.linear_program import LinearProgram

_COMMENT = {".lp": "\\", ".mps": "*"}
_UNITS = "The objective is in $/h. Columns are in per unit, but one named ..._x10 counts in tens, and so on."


def write_program(program: LinearProgram, path: Path, comment: str) -> None:
    program = _in_round_units(program)
    columns, rows = program_names(program)
    lp = as_highs(program, program.cost)
    lp.offset_, lp.row_names_ = program.offset, rows
    lp.col_names_ = [
        name if scale == 1 else f"{name}_x{scale:.0f}"
        for name, scale in zip(columns, program.column_scale.tolist(), strict=True)
    ]
    body = path.with_stem(f"{path.stem}.body")
    highs = QuietHighs()
    statuses = (
        highs.setOptionValue("small_matrix_value", 1e-12),  # the least that it allows
        highs.passModel(lp),
    )
    if highspy.HighsStatus.kError in statuses or highs.writeModel(str(body)) == highspy.HighsStatus.kError:
        raise OpfError(f"HiGHS could not write the LP as {path.name}")
    with path.open("w") as file, body.open() as written:
        file.writelines(f"{_COMMENT[path.suffix]} {line}\n" for line in (*comment.splitlines(), _UNITS))
        shutil.copyfileobj(written, file)
    body.unlink()


def _in_round_units(program: LinearProgram) -> LinearProgram:
    """Columns scaled by powers of ten, which a name can state, and balances unscaled, so duals are prices.

    In plain per unit, the |z|² of a short branch falls below the size at which solvers drop a coefficient.
    """
    scale = 10.0 ** np.maximum(np.rint(np.log10(program.column_scale)), 0)
    columns, rows = scale / program.column_scale, np.ones(len(program.limit))
    rows[program.model.prices] = 1 / program.row_factors[program.model.prices]
    matrix = csr_array(diags_array(rows) @ program.matrix @ diags_array(columns))
    whole = np.rint(matrix.data)  # scaling there and back turns 1 into 0.99999999999999989
    matrix.data = np.where(np.abs(matrix.data - whole) <= 1e-15 * np.abs(whole), whole, matrix.data)
    return replace(
        program,
        cost=program.cost * columns,
        matrix=matrix,
        limit=program.limit * rows,
        lower=program.lower / columns,
        upper=program.upper / columns,
        column_scale=scale,
        row_factors=program.row_factors * rows,
    )
