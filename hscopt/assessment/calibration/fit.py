"""Solving the minimisation of S1.6.4: its starts, and the year in which the harvest peaks."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import cumulative_trapezoid

from hscopt.assessment.calibration.evidence import Evidence
from hscopt.control.lags import Fixed, echoes
from hscopt.errors import SolveError
from hscopt.fishery.case import FisheryCase
from hscopt.nlp.backends import Outcome
from hscopt.nlp.compiled import CompiledModel
from hscopt.solution.discretize import discretize
from hscopt.solution.driver import optimise
from hscopt.solution.solution import Solution

ESTIMATED = ("entry_speed", "initial_effort", "low_anchor_crabs", "effort_cost")
# Effort starts near 0.001. IPOPT's usual first step away from bounds, 0.01, would throw the start away.
_GENTLE = {"mu_strategy": "monotone", "mu_init": 1e-6, "bound_push": 1e-8, "max_iter": 150}
_STARTS, _EXACT = 3, 1e-10


@dataclass(frozen=True)
class Estimate:
    values: dict[str, float]
    objective: float
    at_bounds: list[str]
    solver: str


def estimate(case: FisheryCase, evidence: Evidence, delta: str, step: float) -> Estimate:
    """The best fit over the starts, on elements of `step` years. `delta` is given, searched or fitted."""
    problem, found = _Problem(case, evidence, delta, step), []
    for start, history in _starts(case, evidence):
        problem.begin_at(start, history)
        found += problem.descend()
        if any(one.objective < _EXACT for one in found):
            break
    if not found:
        raise SolveError(
            f"the calibration found no solution from any start ({problem.failure}); the targets or landings "
            "may be out of the model's reach, or delta too high for the first expansion to last",
            "failed",
        )
    return min(found, key=lambda one: one.objective)


def _starts(case: FisheryCase, evidence: Evidence) -> list[tuple[FisheryCase, Solution]]:
    """Of the given values and a range of fleet speeds, those that leave nearest the target's crabs."""
    p = case.parameters
    effort = 0.6 * p.crab_mortality / p.catchability / evidence.targets["peak_ratio"]
    # How far the logarithm of effort would grow, were the bay to stay full throughout.
    speeds = np.array([3, 5, 8, 11, 16]) / (p.open_access_years * p.price * p.catchability * p.crab_capacity)
    starts = [case] if p.entry_speed > 0 and p.initial_effort > 0 else []
    starts += [case.with_values({"entry_speed": speed, "initial_effort": effort}) for speed in speeds]
    rough, aim, found = replace(case.settings, tol=1e-3), evidence.targets["crabs_left"] * p.crab_capacity, []
    for start in starts:
        with suppress(SolveError):
            found.append((start, optimise(start.with_values({"horizon": 1}).build("open-access"), rough)))
    return sorted(found, key=lambda one: abs(np.log(max(one[1]("crabs", 0), 1e-9) / aim)))[:_STARTS]


class _Problem:
    def __init__(self, case: FisheryCase, evidence: Evidence, delta: str, step: float) -> None:
        p, self.failure = case.parameters, "no start could be simulated"
        start, end = -p.open_access_years, evidence.end
        with case.building():
            m = self.model = case.formulations.module("calibration").estimation(
                p, end, evidence.harvest_curve(), evidence.targets, evidence.trends
            )
            kinks = echoes([start, 0], [Fixed((p.maturation_delay,))], 2, (start, end))
            off_grid = [t for t in kinks if 0.01 < t / step % 1 < 0.99]
            discretize(m, edges=[*np.arange(start, end, step), *off_grid])
        m.effort_cost.fixed = delta == "given"
        if delta == "searched":
            m.expansion[0].deactivate()
            m.ends_on_time.activate()
        m.none_higher.deactivate()
        self.nlp, self.profile = CompiledModel(m), case.settings.profile.with_options(**_GENTLE)

    def descend(self) -> list[Estimate]:
        """The local optima that the present values lead to.

        With the peak's year named, the problem is smooth. If another year then comes out higher it is
        named instead. Coming back to a year means that the optimum is a tie, which the constraints find.
        """
        m, tried = self.model, []
        while (year := self._highest()) not in tried:
            tried.append(year)
            if not (outcome := self._solve(year)).ok:
                return []
        if year == tried[-1]:
            return [self._estimate(outcome)]
        m.none_higher.activate()
        outcomes = map(self._solve, tried[tried.index(year) :])
        found = [self._estimate(outcome) for outcome in outcomes if outcome.ok]
        m.none_higher.deactivate()
        return found

    def _highest(self) -> int:
        return max(self.model.annual, key=lambda year: pyo.value(self.model.annual[year]))

    def _solve(self, year: int) -> Outcome:
        m = self.model
        m.is_peak.store_values({other: int(other == year) for other in m.is_peak})
        m.peak.value = pyo.value(m.annual[year])
        outcome = self.nlp.solve(self.profile)
        self.failure = self.failure if outcome.ok else outcome.message
        return outcome

    def _estimate(self, outcome: Outcome) -> Estimate:
        variables = [self.model.component(name) for name in ESTIMATED]
        bound = [
            v.name
            for v in variables
            if not v.fixed and np.isclose(v.value, v.bounds, rtol=1e-2, atol=0).any()
        ]
        return Estimate({v.name: float(v.value) for v in variables}, outcome.objective, bound, outcome.solver)

    def begin_at(self, start: FisheryCase, history: Solution) -> None:
        """Open access as simulated, and its last values from then on."""
        m, times = self.model, np.array(list(self.model.t))
        past = np.minimum(times, 0)
        guesses = {name: history(name, past) for name in history.names}
        guesses |= {"fleet": guesses["effort"], "landed_change": guesses["harvest"]}
        guesses["fleet_change"] = history(history.rate_name("effort"), past)
        guesses["landed"] = cumulative_trapezoid(guesses["harvest"], times, initial=0)
        for name, values in guesses.items():
            if isinstance(variable := m.component(name), pyo.Var):
                variable.set_values(dict(zip(m.t, values.tolist(), strict=True)), skip_validation=True)
        m.first_harvest.value = m.landed[times[0] + 1].value
        for name in ESTIMATED:
            m.component(name).set_value(getattr(start.parameters, name), skip_validation=True)
