"""Applying a scenario's instruments to a model, and saying plainly when they cannot be applied or met."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hscopt.control.mesh import RADAU
from hscopt.control.stepwise import Stepwise
from hscopt.errors import InputError, SolveError
from hscopt.fishery import PLANS
from hscopt.fishery.bay import Bay, level_name
from hscopt.fishery.scenarios.checks import refusal
from hscopt.fishery.scenarios.instruments import (
    FLOORS,
    LIMITS,
    POLICY,
    ConstantEffort,
    HarvestSchedule,
    ThresholdRule,
    spans_of,
)
from hscopt.fishery.schedule import Schedule
from hscopt.solution.driver import optimise
from hscopt.solution.reviews import reviewed
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution

NEEDS_THE_FISHERY = (
    "a scenario's instruments need a model of the fishery, such as one that starts from "
    "managed_fishery(p); for this model a scenario can hold only parameters"
)
_FISHERY = ("t", "crabs", "knots", "effort", "harvest", "rent")
# The instrument that each constraint of formulations/instruments.py serves.
_INSTRUMENT_OF = {f"{name}_rule": name for name in LIMITS} | dict.fromkeys(
    (
        "harvest_as_planned",
        "harvest_as_first_planned",
        "harvest_rise_rule",
        "harvest_fall_rule",
        "first_plan",
    ),
    "harvest_change_limit",
)


def apply(bay: Bay, target: str, m: Any) -> None:
    """Add the bay's instruments to the target's model."""
    instruments, p = bay.instruments, bay.parameters
    if any(m.component(name) is None for name in _FISHERY):
        raise InputError(NEEDS_THE_FISHERY)
    rules = bay.formulations.module("instruments")
    limits = _declare_limits(bay, m)
    optimised = next(m.component_objects(pyo.Objective, active=True), None) is not None
    fleet = not optimised and m.component("effort_change") is not None
    if reason := refusal(instruments, "open-access" if fleet else target):
        raise InputError(reason)
    if target == POLICY:
        follow, policy = bay.formulations.module("evaluated_policy").follow, instruments.policy
        if isinstance(policy, HarvestSchedule):
            follow(m, limits, quota=policy.schedule(p.first_year))
        else:
            follow(m, limits, effort=_effort_rule(bay, m))
    elif fleet:
        rules.regulate_open_access(m, limits)
        if "landing_tax" in instruments.changes:
            rules.count_landing_tax(m, p)
    elif optimised:
        rules.constrain(m, limits)
        if "harvest_change_limit" in limits:
            initial = instruments.initial_harvest
            initial = rules.last_open_access_harvest(p) if initial == "open-access" else initial
            rules.limit_harvest_change(m, limits["harvest_change_limit"], initial)
        if instruments.quota_years:
            years = _declare(m, "quota_years", instruments.quota_years, pyo.PositiveIntegers)
            m.add_component(_unused(m, "quotas"), Stepwise(m.harvest, every=years))
    elif limits or instruments.quota_years:
        name = next(iter(limits), "quota_years")
        raise InputError(f"{name} cannot bind a model that has no objective and sets its own effort")
    share = instruments.rents_dissipated.get(target, instruments.rents_dissipated.get(""))
    if share is not None and not fleet:
        rules.dissipate_rents(m, _declare(m, "rents_dissipated", share, pyo.UnitInterval))


def _unused(m: Any, name: str) -> str:
    if m.component(name) is not None:
        raise InputError(f"the scenario needs the name {name}, which the model already uses; rename that")
    return name


def _declare(m: Any, name: str, value: float, domain: Any = pyo.NonNegativeReals) -> Any:
    m.add_component(_unused(m, name), pyo.Param(initialize=value, mutable=True, within=domain))
    return m.component(name)


def _declare_limits(bay: Bay, m: Any) -> dict[str, list[tuple[float, float, Any]]]:
    first_year = bay.parameters.first_year
    horizon = math.inf if bay.settings.infinite else bay.parameters.horizon
    return {
        name: [
            (
                start,
                end if end < horizon else math.inf,
                0.0 if name == "closure" else _declare(m, level_name(name, position), value),
            )
            for position, (start, end, value) in enumerate(spans_of(levels, first_year, name))
        ]
        for name, levels in bay.instruments.limits.items()
    }


def _effort_rule(bay: Bay, m: Any) -> Callable[[float], Any]:
    policies, policy = bay.formulations.module("evaluated_policy"), bay.instruments.policy
    if isinstance(policy, ThresholdRule):
        threshold = _declare(m, "threshold", policy.threshold).value
        above = _declare(m, "threshold_effort", policy.effort).value
        trial = policies.build(bay.parameters)
        trial.choice = pyo.Var()
        trial.objective = pyo.Objective(expr=trial.choice)  # never optimised: it only leaves the choice open
        policies.follow(trial, bay.limit_spans(), effort=lambda t: trial.choice)
        dates, efforts = reviewed(
            trial,
            policy.stock,
            lambda stock: policies.threshold_effort(stock, threshold, policy.effort_below, above),
            policy.review_years,
        )
        changes = np.flatnonzero(np.diff(efforts)) + 1
        return Schedule(float(efforts[0]), tuple(dates[changes].tolist()), tuple(efforts[changes].tolist()))
    assert isinstance(policy, ConstantEffort)
    effort = _declare(m, "constant_effort", policy.effort)
    return lambda t: effort


def _simulate(bay: Bay, amend: Callable[[Any], None]) -> Solution:
    """The managed fishery, changed by `amend`, on a mesh of its own."""
    with bay.building():
        m = bay.formulations.module("evaluated_policy").build(bay.parameters)
        amend(m)
    return optimise(
        m, replace(bay.settings, scheme=RADAU, elements=None, points=None, tol=Settings.tol, starts=1)
    )


def require_feasible(bay: Bay, target: str) -> None:
    """Raise SolveError for what is known to fail without an optimisation."""
    if target == POLICY:
        _require_supply(bay)
    elif target in PLANS:  # a user's file may have another bay
        # Until today's eggs mature, recruitment is given, so no plan leaves more than a closure does.
        _require_reachable_floors(bay, bay.parameters.maturation_delay)


def in_scenario_terms(bay: Bay, target: str, error: SolveError) -> SolveError:
    """A solver's failure in the scenario's terms."""
    if not bay.instruments or error.unmet is None:
        return error
    instrument = _INSTRUMENT_OF.get(error.unmet.name.partition(" ")[0].partition("[")[0])
    try:
        if target in PLANS and instrument in FLOORS:
            _require_reachable_floors(bay, math.inf)
    except SolveError as cause:
        return cause
    verdict = "the problem is infeasible" if error.status == "infeasible" else "no solution was found"
    return SolveError(
        f"{verdict}: {instrument or error.unmet.label} {error.unmet.detail}, where t = 0 is "
        f"{bay.parameters.first_year:g}; loosen it, or what works against it",
        error.status,
    )


def _require_supply(bay: Bay) -> None:
    """Raise SolveError, with the year, if the stock cannot supply a harvest schedule."""
    policy, p = bay.instruments.policy, bay.parameters
    if not isinstance(policy, HarvestSchedule):
        return
    quota, overdraw = policy.schedule(p.first_year), bay.formulations.module("evaluated_policy").overdraw
    path = _simulate(bay, lambda m: overdraw(m, quota, bay.limit_spans()))
    if (time := path.first_time_below("crabs", 0.0, 0.0, p.horizon)) is not None:
        year, held = (
            math.floor(p.first_year + time),
            time >= policy.years[-1] + 1 - p.first_year * policy.calendar,
        )
        raise SolveError(
            f"the stock cannot supply the quota of {quota(time):g} million crabs in {year}: it runs out at "
            f"t = {time:.2f}. Lower the quotas up to that year"
            + ("; the schedule's last row holds for all later years" if held else ""),
            "infeasible",
        )


def _require_reachable_floors(bay: Bay, until: float) -> None:
    """Raise SolveError if a floor is broken before `until` even though no crab is harvested."""
    floors = {name: spans for name, spans in bay.limit_spans().items() if name in FLOORS}
    p = bay.parameters
    if not floors or min(spans[0][0] for spans in floors.values()) > until:
        return
    path = _simulate(bay, lambda m: m.effort.fix(0))
    if until < math.inf:  # an edited fishery may let some crabs mature sooner
        until = min([until, *(own.lag.shortest for own in path.system.paths.values() if own.kind == "lag")])
    for name, spans in floors.items():
        stock, words = FLOORS[name], "crabs" if name == "crab_floor" else "red knots"
        for start, end, level in spans:
            end = min(end, p.horizon)
            time = path.first_time_below(stock, level, start, end) if start < end else None
            if time is None or time > until:
                continue
            times = np.linspace(start, end, 4001)
            lowest, back = path(stock, times), path.last_time_below(stock, level)
            later = f", or start it later (from = {math.ceil(p.first_year + back)})" * (back < end)
            raise SolveError(
                f"{name} of {level:g} {LIMITS[name]} cannot be met in {math.floor(p.first_year + time)}: "
                f"even with no harvest the {words} are as few as {lowest.min():.4g} "
                f"(in {math.floor(p.first_year + times[lowest.argmin()])}). Lower the floor{later}",
                "infeasible",
            )
