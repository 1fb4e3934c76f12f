"""Policies that are evaluated, not optimised: a rule sets effort, within a scenario's caps and closures."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from hscopt import Parameters

from .instruments import Limits, least, level_at, permitted_effort, rename
from .management import managed_fishery

Rule = Callable[[float], Any]  # the effort that is wanted at a time


def build(p: Parameters) -> pyo.ConcreteModel:
    """The fishery, to which `follow` adds the scenario's rule."""
    return managed_fishery(p)


def effort_for(m: pyo.ConcreteModel, t: float, harvest: Any) -> Any:
    """Eq. 4, solved for effort."""
    return harvest / (m.catchability * m.crabs[t])


def threshold_effort(stock: float, threshold: float, below: float, above: float) -> float:
    """The effort that a threshold rule allows until its next review."""
    return above if stock >= threshold else below


def follow(m: pyo.ConcreteModel, wanted: Rule, limits: Limits) -> None:
    @m.Constraint(m.t)
    def policy(m: pyo.ConcreteModel, t: float) -> Any:
        cap = level_at(limits.get("harvest_cap", ()), t)
        within_cap = least(wanted(t), None if cap is None else effort_for(m, t, cap))
        return m.effort[t] == permitted_effort(limits, t, within_cap)

    m.effort.setlb(None)  # the rule settles it, and a rounded corner may dip a hair below zero


def overdraw(m: pyo.ConcreteModel, quota: Callable[[float], float], limits: Limits) -> None:
    """Take each quota even from an empty bay. The crabs then turn negative just when it cannot be supplied,
    whereas the effort needed to take it has no finite value there."""
    m.crabs.setlb(None)
    m.knot_dynamics.deactivate()
    m.del_component("harvest")

    @m.Expression(m.t)
    def harvest(m: pyo.ConcreteModel, t: float) -> Any:
        if level_at(limits.get("closure", ()), t) is not None:
            return 0
        effort = level_at(limits.get("effort_cap", ()), t)
        reach = None if effort is None else m.catchability * m.crabs[t] * effort
        return least(reach, least(quota(t), level_at(limits.get("harvest_cap", ()), t)))

    rename(m, "spawners", "past_crabs")
    m.spawners = pyo.Expression(m.t, rule=lambda m, t: (m.past_crabs[t] + abs(m.past_crabs[t])) / 2)
