"""HiGHS's reader of MPS and QPS files."""

import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

#: HiGHS drops matrix entries up to this size, and cannot be set to keep them.
SMALLEST_ENTRY = 1e-12


def parse(text: str) -> dict[str, Any]:
    """The parts of cᵀx + xᵀHx/2 + objcon over {lbA ≤ Ax ≤ ubA, lb ≤ x ≤ ub}, and the row names.

    Where HiGHS warns, it has left something out, so a warning is a ValueError too.
    """
    highs, log = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    for limit in ("large_matrix_value", "infinite_cost", "infinite_bound"):
        highs.setOptionValue(limit, np.inf)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "model.mps")
        file.write_text(text, encoding="utf-8")
        status = highs.readModel(str(file))
    complaints = [line for line in log if line.startswith(("WARNING", "ERROR"))]
    if complaints or status == highspy.HighsStatus.kError:
        cause = " ".join(complaints[0].split()[1:]) if complaints else "no cause given"
        raise ValueError(f"HiGHS cannot read it whole: {cause.removesuffix(': ignored')}")
    model = highs.getModel()
    lp, n = model.lp_, model.lp_.num_col_
    triangle = _matrix(model.hessian_, n, n) if model.hessian_.dim_ else sparse.csc_array((n, n))
    return {
        "H": triangle + sparse.tril(triangle, -1).T,
        "c": np.array(lp.col_cost_),
        "objcon": np.array(lp.offset_),
        "A": _matrix(lp.a_matrix_, lp.num_row_, n),
        "lbA": np.array(lp.row_lower_),
        "ubA": np.array(lp.row_upper_),
        "lb": np.array(lp.col_lower_),
        "ub": np.array(lp.col_upper_),
        "integrality": np.array([int(kind) for kind in lp.integrality_]),
        "rows": list(lp.row_names_),
    }


def _matrix(part: Any, rows: int, columns: int) -> Any:
    return sparse.csc_array((part.value_, part.index_, part.start_), (rows, columns), float)
