"""A program as one CasADi graph, for the solvers that CasADi brings."""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from hscopt.nlp.program import Point, Program


def run_plugin(plugin: str, options: dict[str, Any], program: Program, start: Point) -> tuple[Point, Any]:
    """Solve with a plugin of `casadi.nlpsol`; give the point and the solver's statistics."""
    x = ca.MX.sym("x", len(start.x))
    values = ca.MX.zeros(1 + len(program.row_lower))
    for block in program.blocks:
        uses, inputs = block.offset.shape
        if uses:
            arguments = ca.reshape(_matrix(block.gather) @ x + block.offset.ravel(), inputs, uses)
            outputs = block.kernel.value.function.map(uses)(arguments, block.constants.T)
            values += _matrix(block.collect) @ ca.vec(outputs)
    problem = {"x": x, "f": values[0], "g": values[1:, 0]}
    quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False, "calc_lam_p": False}
    solver = ca.nlpsol("solver", plugin, problem, quiet | options)
    multipliers = {} if start.y is None else {"lam_g0": start.y, "lam_x0": start.z}
    bounds = {"lbx": program.lower, "ubx": program.upper, "lbg": program.row_lower, "ubg": program.row_upper}
    found = solver(x0=start.x, **bounds, **multipliers)
    return Point(*(np.array(found[key]).ravel() for key in ("x", "lam_g", "lam_x"))), solver.stats()


def _matrix(matrix: Any) -> Any:
    columns = sparse.csc_matrix(matrix)
    columns.sum_duplicates()
    return ca.DM(columns)
