"""The figures by which the fishery's plans are compared."""

import math

import numpy as np
import pandas as pd

from hscopt.fishery.parameters import Parameters
from hscopt.solution.solution import Solution
from hscopt.studies.outcomes import Outcome, Spans, joined

LEVELS = ("crabs", "knots", "effort", "harvest")
PATHS = (*LEVELS, "rent", "knot_value", "discount")
NOT_COMPARABLE = (
    f"to be compared, a plan needs `build(p)` and variables or expressions over time named {', '.join(PATHS)}"
)
_NPVS = ("npv_rents", "npv_conservation", "npv_total", "npv_rents_horizon", "npv_total_horizon")
OUTCOMES = (*_NPVS, "closures", "moratorium_years", "long_run", "lowest_knots")


def is_fishery(solution: Solution) -> bool:
    """Whether it is a model of the crabs and red knots, with the names of the shared formulation."""
    return set(PATHS) <= set(solution.names)


def present_value(solution: Solution, flow: str, start: float, end: float) -> float:
    """The value at t = 0 of a flow, such as "rent" (less any that is dissipated), between two times."""
    lost = flow == "rent" and "dissipated_rent" in solution.names
    value = solution.integral(flow, start, end, weight="discount")
    return value - present_value(solution, "dissipated_rent", start, end) if lost else value


def closures(solution: Solution) -> Spans:
    if "effort" in solution.states and solution.objective is None and solution("effort", 0) != 0:
        return []  # a small fleet is not a closure
    return joined(((max(a, 0.0), b) for a, b in solution.spans_at_zero("effort") if b > 0), 1e-3)


def moratorium(closed: Spans) -> float:
    return closed[0][1] if closed and closed[0][0] == 0 else 0.0


def stated_end(solution: Solution, p: Parameters) -> float:
    """An infinite horizon may show more years, but all plans count the same ones."""
    return min(solution.horizon[1], p.horizon) if solution.infinite else solution.horizon[1]


def outcomes(solution: Solution, p: Parameters) -> dict[str, Outcome]:
    end, closed = stated_end(solution, p), closures(solution)
    years = min(p.npv_years, end)
    rents, knots = (present_value(solution, flow, 0, years) for flow in ("rent", "knot_value"))
    last = math.inf if solution.infinite else end
    later_rents, later_knots = (present_value(solution, flow, years, last) for flow in ("rent", "knot_value"))
    # The mean over the middle twentieth of the horizon, far from both its ends.
    levels = {name: solution.integral(name, 0.475 * end, 0.525 * end) * 20 / end for name in LEVELS}
    return {
        "npv_rents": rents,
        "npv_conservation": knots,
        "npv_total": rents + knots,
        "npv_rents_horizon": rents + later_rents,
        "npv_total_horizon": rents + knots + later_rents + later_knots,
        "closures": closed,
        "moratorium_years": moratorium(closed),
        "long_run": {"t": end / 2, **levels},
        "lowest_knots": solution.lowest("knots", 0, years),
    }


def quotas(solution: Solution, first_year: float) -> pd.DataFrame | None:
    """A row a year, as `harvest_schedule` reads it. None unless the harvest changes only between years."""
    if "harvest" not in solution.stepwise or (solution.steps("harvest")["start"] % 1).any():
        return None
    years = np.arange(math.ceil(solution.horizon[1]))
    clock = {"t": years} if first_year % 1 else {"year": years + int(first_year)}
    harvests = solution("harvest", years)
    closed = harvests < 1e-7 * max(harvests.max(), 1)  # what the solver leaves of zero
    return pd.DataFrame(clock | {"quota (million crabs)": np.where(closed, 0, harvests)})


def trajectory(solution: Solution, table: pd.DataFrame, plan: str, first_year: float) -> pd.DataFrame:
    """A table of the solution, with the plan, the calendar year and the red knots' growth."""
    first = {"plan": plan, "t": table["t"], **{name: table[name] for name in LEVELS}}
    first["year"] = first_year + table["t"]
    first["knot_growth"] = table[solution.rate_name("knots")] / table["knots"]
    return pd.concat([pd.DataFrame(first), table.drop(columns=list(first), errors="ignore")], axis=1)
