"""Maximising one likelihood model, and its profile in abundance."""

import math
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

from hscopt.assessment.recapture.counts import Counts
from hscopt.assessment.recapture.estimators import normal_quantile
from hscopt.errors import InputError, SolveError
from hscopt.inputs.formulations import Formulations, explained
from hscopt.inputs.profiles import Profile
from hscopt.nlp.compiled import CompiledModel

FORMULATION = "mark_recapture"
_FARTHEST = math.log(1e9)  # a profile still high this far above the estimate has no upper limit


def model_names(formulations: Formulations) -> list[str]:
    module = formulations.module(FORMULATION)
    if not getattr(module, "MODELS", None) or not hasattr(module, "build"):
        raise InputError(f"{formulations.path(FORMULATION)}: it must define MODELS and build(study, model)")
    return list(module.MODELS)


class Likelihood:
    """A model of `formulations/mark_recapture.py` on given counts. It is solved when first asked."""

    def __init__(self, counts: Counts, name: str, formulations: Formulations, solver: Profile) -> None:
        self.name = name
        self._counts = counts
        # Rounding error grows with the counts. It must stay below the solver's tolerance, and must not
        # make the line search refuse the last, tiny steps.
        scale = min(1.0, 1e3 / float(counts.examined.sum()))
        self._solver = solver.with_options(obj_scaling_factor=scale, tiny_step_tol=1e-7)
        with explained():
            self._model = model = formulations.module(FORMULATION).build(counts, name)
        for part in ("log_abundance", "capture", "objective"):
            if not hasattr(model, part):
                raise InputError(f"{formulations.path(FORMULATION)}: build must return a model with m.{part}")
        self._variables = list(model.component_data_objects(pyo.Var))
        self.parameters = len(self._variables)
        self._floor = -math.inf if model.log_abundance.lb is None else model.log_abundance.lb
        self._ceiling = math.inf if model.log_abundance.ub is None else model.log_abundance.ub
        self._heights: dict[float, float] = {}

    @cached_property
    def _peak(self) -> tuple[float, float, list[float]]:
        self._nlp = CompiledModel(self._model)
        height = self._solve("the likelihood", self._solver)
        return self._model.log_abundance.value, height, [variable.value for variable in self._variables]

    @property
    def abundance(self) -> float:
        return math.exp(self._peak[0])

    @property
    def log_likelihood(self) -> float:
        return self._peak[1]

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def at_bound(self) -> bool:
        return min(self._peak[0] - self._floor, self._ceiling - self._peak[0]) < 1e-6

    def capture(self) -> dict[tuple[int, int], float]:
        """The estimated capture probabilities by (occasion, cohort)."""
        self._restore()
        return {index: round(pyo.value(p), 30) for index, p in self._model.capture.items()}

    def profile(self, abundance: float) -> float:
        """The highest log-likelihood with this abundance."""
        return self._height(math.log(abundance))

    def interval(self, confidence: float, around: float | None = None) -> tuple[float, float]:
        """The profile-likelihood interval, measured from the maximum or from the abundance `around`."""
        top = self.log_likelihood if around is None else self.profile(around)
        level = top - normal_quantile(confidence) ** 2 / 2
        return math.exp(self._limit(level, -1)), math.exp(self._limit(level, 1))

    def curve(self, lower: float, upper: float, points: int = 12) -> list[tuple[float, float]]:
        """(abundance, log-likelihood) along the profile, somewhat past an interval's ends."""
        low, high = math.log(lower), math.log(upper)
        margin = 0.25 * (high - low)
        ends = max(low - margin, self._floor), min(high + margin, self._ceiling)
        found = {x: self._height(x) for x in (*np.linspace(*ends, points).tolist(), low, high)}
        found[self._peak[0]] = self.log_likelihood
        return [(math.exp(x), height) for x, height in sorted(found.items())]

    def excess(self) -> float:
        """How far the profile rises above the maximum, next to it or wherever else it was computed."""
        for step in (-1e-3, 1e-3):
            self._height(self._peak[0] + step)
        return max(0.0, max(self._heights.values()) - self.log_likelihood)

    def _limit(self, level: float, side: int) -> float:
        centre = inner = self._peak[0]
        step = 1 / math.sqrt(self._counts.recaptured.sum() + 1)
        while step < _FARTHEST:
            outer = min(max(centre + side * step, self._floor), self._ceiling)
            if self._height(outer) < level:
                return brentq(lambda x: self._height(x) - level, inner, outer, xtol=1e-8)
            if outer in (self._floor, self._ceiling):
                return outer
            inner, step = outer, 2 * step
        return side * math.inf

    def _height(self, log_abundance: float) -> float:
        x = min(max(log_abundance, self._floor), self._ceiling)
        if x not in self._heights:
            self._restore()
            self._model.log_abundance.fix(x)
            # With abundance fixed the problem is concave and starts near its peak: it needs no barrier.
            solver = self._solver.with_options(mu_strategy="monotone", mu_init=1e-9)
            self._heights[x] = self._solve(f"the profile at an abundance of {math.exp(x):,.0f}", solver)
        return self._heights[x]

    def _restore(self) -> None:
        for variable, value in zip(self._variables, self._peak[2], strict=True):
            variable.set_value(value, skip_validation=True)

    def _solve(self, what: str, solver: Profile) -> float:
        outcome = self._nlp.solve(solver)
        if not outcome.ok:
            raise SolveError(
                f'{what} of model "{self.name}" could not be maximised: {outcome.message}', outcome.status
            )
        self.solver = outcome.solver
        return outcome.objective
