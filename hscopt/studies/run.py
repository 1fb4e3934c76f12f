"""One target, solved under one case."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hscopt.errors import SolveError
from hscopt.solution.solution import Solution
from hscopt.solution.steady import SteadyState, steady_state
from hscopt.solution.warm_starts import as_start
from hscopt.studies.case import Case
from hscopt.studies.outcomes import Row, published
from hscopt.studies.subject import Subject


@dataclass(eq=False)
class Run:
    target: str
    case: Case
    solution: Solution

    @cached_property
    def subject(self) -> Subject:
        return self.case.subject(self.target)

    @property
    def failure(self) -> str | None:
        return self.solution.failure and f"{self.target}: {self.solution.failure}"

    def require_verified(self) -> "Run":
        if self.solution.failure:
            raise SolveError(self.solution.failure, "unverified", place=self.target)
        return self

    @cached_property
    def steady_state(self) -> SteadyState | None:
        return steady_state(self.solution)

    @cached_property
    def row(self) -> Row:
        """An unverified solution has no figures but its objective."""
        solution = self.solution
        row: Row = {
            "status": solution.status,
            "objective": solution.objective,
            "checks": {name: check.as_json() for name, check in solution.checks.items()},
            "starts": solution.starts,
            "optimality": None if self.failure else solution.optimality,
            "optima": [] if self.failure else [{"objective": each.objective} for each in solution.optima],
            "undetermined": solution.undetermined,
            "solver": solution.work.solver,
            "scheme": solution.mesh.scheme.name,
            "elements": len(solution.mesh.widths),
            "points_per_element": len(solution.mesh.scheme.points),
            "notes": solution.notes,
        }
        if solution.infinite:
            row["infinite"] = True
        if self.failure:
            row["message"], row["outcomes"] = self.failure, self.subject.unknown_outcomes(solution)
        else:
            steady = self.steady_state
            row["outcomes"], row["scalars"] = self.subject.outcomes(solution), solution.scalars
            row["steady_state"] = {"values": steady.values, "costates": steady.costates} if steady else None
            if (free := solution.continuous_objective) is not None:
                loss = solution.system.sign * ((solution.objective or 0.0) - free)
                row["continuous_control"] = {"objective": free, "loss": max(loss, 0.0)}
        return row

    @property
    def summary(self) -> dict[str, Any]:
        return published(self.row)


def run(case: Case, target: str, *starts: Run) -> Run:
    """Solve a target. `starts` are runs of it under similar values, whose optima the search also tries.

    Raises SolveError if there is no solution. One that fails its checks is returned, with `.failure`.
    """
    subject = case.subject(target)
    with subject.located():
        return Run(
            target, case, subject.solve([start.solution for start in starts if as_start(start.solution)])
        )
