"""A discretised formulation as AMPL's `.nl` file, which most solvers read."""

from io import StringIO
from pathlib import Path
from typing import Any

from pyomo.repn.plugins.nl_writer import NLWriter

from hscopt.solution.discretize import discretize
from hscopt.studies.case import Case

MOST_ELEMENTS = 50_000


def nl_files(case: Case, target: str, label: str, mesh: dict[str, Any]) -> dict[str, str]:
    """The `.nl` file, with the names of its rows and columns. `mesh` has the arguments of `discretize`."""
    streams = {suffix: StringIO() for suffix in ("nl", "row", "col")}
    with case.subject(target).located():
        model = discretize(case.build(target), **mesh)
        NLWriter().write(model, *streams.values(), symbolic_solver_labels=True, linear_presolve=False)
    stem = f"{Path(target).stem}-{label}"
    return {f"{stem}.{suffix}": stream.getvalue() for suffix, stream in streams.items()}
