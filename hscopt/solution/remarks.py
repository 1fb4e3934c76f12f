"""What a solution says of itself in words: why it failed, and how far it can be relied on."""

import numpy as np

from hscopt.solution.checks import Check
from hscopt.solution.discounting import discount_factor, may_be_discounted
from hscopt.solution.endless import has_an_ending
from hscopt.solution.iterate import Iterate

_MATTERS = 1e-3  # the share of the objective that may lie beyond the horizon without a word


def failure_of(iterate: Iterate, checks: dict[str, Check], adaptive: bool) -> str | None:
    failed = {name: check for name, check in checks.items() if not check.passed}
    if not failed:
        return None
    listed = "; ".join(
        f"{name} is {check.value:.2g}, above {check.limit:.2g} ({check.detail})"
        for name, check in failed.items()
    )
    elements, remedy = len(iterate.mesh.widths), _remedy(iterate, set(failed), adaptive)
    return f"the solution on {elements} elements fails its checks: {listed}. {remedy}"


def _remedy(iterate: Iterate, failed: set[str], adaptive: bool) -> str:
    otherwise = "or accept less with a larger --tol"
    if "reading" in failed:
        return "Make its rule a plain function of t, and list the times of its changes in m.t"
    if "search" in failed:
        return "A better optimum exists: give other starting values, or more --starts"
    if "horizon" in failed:
        return (
            f"The path does not settle soon enough for an infinite horizon: leave out --infinite, {otherwise}"
        )
    if not adaptive:
        return f"Use a finer mesh (leave out --elements to have it chosen), {otherwise}"
    lower, upper = iterate.problem.box(iterate.mesh.inner_times)
    for name in iterate.singular:
        if np.isinf((upper - lower)[:, iterate.problem.place[name]]).any():
            return f"{name} enters linearly, so it may want to be infinite: bound it both ways, {otherwise}"
    return f"Refining did not help: keep the variables away from any singular point, {otherwise}"


def caveats(iterate: Iterate, checks: dict[str, Check]) -> list[str]:
    problem, until, notes = iterate.problem, iterate.determined_until, []
    if np.isfinite(until):
        notes.append(f"After t = {until:.4g} the path is feasible, but discounting leaves it undetermined.")
    for name, cap in iterate.aids.caps.items():
        if np.any(iterate.values[name] / cap > 0.99):
            notes.append(
                f"{name} would grow without limit in the last instant. It is held to {cap:.4g}, which "
                "costs less than the tolerance; the states' values at the very end depend on that."
            )
    verified = bool(checks) and all(check.passed for check in checks.values())
    if verified and (gap := checks["resimulation_states"].value) > 1e-3:
        notes.append(
            f"This is a rough solution: its states are off by up to {gap:.1%}, and figures computed from "
            "them can be off by more. The default scheme, mesh and tolerance are more accurate."
        )
    if problem.states and discount_factor(iterate).formula is None and may_be_discounted(problem.cost):
        notes.append(
            "No discount factor was recognised, so current values equal present values. "
            "To have one used, make it an Expression over time named discount."
        )
    return notes


def horizon_caveat(iterate: Iterate) -> list[str]:
    """Where a discounted model, which says nothing of its end, would gain much from going on. The flow is
    taken to go on at its mean in the middle of the horizon or near the end, whichever is less."""
    problem, mesh, discount = iterate.problem, iterate.mesh, discount_factor(iterate)
    if discount.formula is None or not problem.controls or problem.held or has_an_ending(problem):
        return []
    start, end = problem.system.start, problem.system.end
    middle, last = discount(np.array([(start + end) / 2, end - mesh.hair]))
    parts, shares = np.abs(iterate.running_values[:, 0]) * mesh.weights, (mesh.times - start) / (end - start)
    weights = discount(mesh.inner_times) * mesh.weights
    with np.errstate(all="ignore"):
        flow = np.min([parts[s].sum() / weights[s].sum() for s in (abs(shares - 0.5) < 0.15, shares > 0.8)])
        share = flow * last * (end - start) / 2 / np.log(middle / last) / parts.sum()
    if not share > _MATTERS:
        return []
    percent = 100 * float(f"{share:.1g}")
    return [
        f"The horizon matters: the years after t = {end:g} would add roughly {percent:g}% "
        "to the size of the objective, and the path's last years take no account of them. "
        f"If it is not meant to end, {'lengthen it' if problem.stepped else 'use --infinite'}."
    ]
