"""A model's long run under other values of its parameters.

Building a model again can be slow, as when it simulates its own history. So a new value is put straight into
the equations, but only where a fresh build has shown that `build` computes nothing else from it that matters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hscopt.control.lags import Fixed
from hscopt.control.system import System
from hscopt.control.trees import Parameter, with_parameters
from hscopt.errors import HscoptError
from hscopt.solution.steady.conditions import Conditions, trial_levels
from hscopt.solution.steady.long_run import long_run, read_long_run
from hscopt.solution.steady.states import steady_expressions
from hscopt.studies.case import Case


@dataclass(frozen=True)
class Variants:
    case: Case
    target: str
    system: System

    def rebuilt(self, values: Mapping[str, float]) -> Conditions:
        subject = self.case.with_values(values).subject(self.target)
        with subject.located():
            return read_long_run(subject.build()).conditions

    def substituted(self, values: Mapping[str, float]) -> Conditions:
        renewed = {name: Parameter(name, value) for name, value in values.items()}
        paths = {
            name: replace(path, lag=Fixed((values[path.delay_name],))) if path.delay_name in values else path
            for name, path in self.system.paths.items()
        }
        system = replace(self.system, paths=paths).rewritten(lambda tree: with_parameters(tree, renewed))
        with self.case.subject(self.target).located():
            return long_run(system).conditions

    def may_substitute(self, values: Mapping[str, float]) -> bool:
        try:
            return _alike(self.rebuilt(values), self.substituted(values))
        except HscoptError:
            return False

    def substitutable(self, values: Mapping[str, float]) -> set[str]:
        """The names for which it does, found by trying them all together and then by halves."""
        if not values or self.may_substitute(values):
            return set(values)
        items, half = list(values.items()), len(values) // 2
        return (
            self.substitutable(dict(items[:half])) | self.substitutable(dict(items[half:])) if half else set()
        )


def _alike(first: Conditions, second: Conditions) -> bool:
    lags = [[path.lag for path in c.problem.lags] for c in (first, second)]
    if first.problem.slots != second.problem.slots or lags[0] != lags[1]:
        return False
    levels = trial_levels(first)

    def facts(c: Conditions) -> np.ndarray:
        values, slopes = c.formulas(levels)
        named = [value for row in levels[:4] for value in steady_expressions(c, row).values()]
        return np.r_[c.rho, c.limits.ravel(), values.ravel(), slopes.ravel(), named]

    with np.errstate(all="ignore"):
        one, other = facts(first), facts(second)
    return one.shape == other.shape and np.allclose(one, other, 1e-10, 0, equal_nan=True)
