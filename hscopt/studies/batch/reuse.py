"""Carrying a solution to a point that only values red knots otherwise, without building its model.

The engine would find that such a point needs no solve, but only after a build that costs a third of one.
"""

from copy import copy
from dataclasses import replace

from hscopt.control.trees import Tree, nodes, substitute
from hscopt.inputs.parameters import FIELDS
from hscopt.solution.on_mesh import Work
from hscopt.studies.case import Case
from hscopt.studies.plans import Run

# The shipped formulations use these as mutable Params only. Those of a user might compute with them.
VALUATION = ("knot_value_scale", "knot_value_shape", "knot_value_threshold")


def carried(known: Run, case: Case) -> Run | None:
    """`known` under a case that differs only in its values; None if that could change the path."""
    changed = {FIELDS.get(name, name) for name, _ in case.values.items() ^ known.case.values.items()}
    solution, problem = known.solution, copy(known.solution.iterate.problem)
    system = problem.system
    stated = [part for r in (*system.relations, *system.points) for part in (r.body, r.lower, r.upper)]
    used = {node[1] for tree in (problem.cost, *stated) for node in nodes(tree) if node[0] == "par"}
    if not changed <= set(VALUATION) - used:
        return None
    values = case.parameters.values()

    def renewed(leaf: Tree) -> Tree:
        return ("par", leaf[1], values[leaf[1]]) if leaf[0] == "par" and leaf[1] in changed else leaf

    problem.system = replace(
        system,
        outputs={name: substitute(tree, renewed) for name, tree in system.outputs.items()},
        parameters=system.parameters | {name: values[name] for name in changed},
    )
    iterate = replace(solution.iterate, problem=problem)
    return Run(known.target, case, replace(solution, iterate=iterate, work=Work(solution.work.solver)))
