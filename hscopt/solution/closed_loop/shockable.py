"""Whether a Param can change from year to year in a model that was built with one value of it."""

from hscopt.control.system import System
from hscopt.control.trees import Op, Parameter, Tree, has_time, has_variables, is_op, nodes, with_parameters
from hscopt.errors import InputError
from hscopt.solution.problem import Problem
from hscopt.solution.solution import Solution


def require_shockable(plan: Solution, name: str, moved: System | None) -> list[str]:
    """Raises InputError unless it can; returns warnings. `moved` was built with another value of it."""
    problem, system, leaf = plan.iterate.problem, plan.system, Parameter(name, plan.parameters[name])
    trees = _over_time(problem)
    if moved is not None:
        other = Problem(moved, held=problem.held)
        if other.operators != problem.operators:
            raise InputError(f"{name} sets a delay, which cannot take shocks; put it in [uncertainty]")
        renewed = {name: Parameter(name, moved.parameters[name])}
        if [with_parameters(tree, renewed) for tree in trees] != _over_time(other):
            raise InputError(
                f"`build` works out a number from {name}, which could not follow its shocks; use the Param "
                "itself in the equations, and an Expression for whatever is derived from it"
            )
    limits = [part for r in system.relations for part in (r.lower, r.body, r.upper)]
    if not any(leaf in nodes(tree) for tree in (*trees, *limits)):
        raise InputError(
            f"no equation over time uses the Param {name}, so its shocks would change nothing; "
            "if it is only unknown, put it in [uncertainty]"
        )
    warnings = []
    powers = (
        node for tree in trees for node in nodes(tree) if isinstance(node, Op) and is_op(node, "exp", "^")
    )
    if any(leaf in nodes(node) and has_time(node) and not has_variables(node) for node in powers):
        warnings.append(
            f"{name} compounds with t, so each shock to it acts as if it had held in all the years before."
        )
    if system.objective is not None and leaf in nodes(system.objective):
        warnings.append(f"Outside its Integrals the objective keeps the usual value of {name}.")
    return warnings


def _over_time(problem: Problem) -> list[Tree]:
    equations = [problem.relations[index] for index in problem.equations]
    sides = [side for relation in equations for side in (relation.body, relation.lower)]
    return [*sides, *problem.system.integrals.values(), *problem.system.outputs.values()]
