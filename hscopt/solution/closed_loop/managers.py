"""Managers: one who follows a plan, and may solve it again, and one who follows a rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hscopt.control.system import System
from hscopt.control.trees import Now, Tree
from hscopt.errors import HscoptError, InputError, unknown
from hscopt.inputs.values import number
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.limits import Limits
from hscopt.solution.closed_loop.motion import Orders
from hscopt.solution.closed_loop.past import Past
from hscopt.solution.closed_loop.replanning import replanned
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution


@dataclass
class Planner:
    """Solves the `first` plan again at each later date. A re-plan that fails leaves the last in force."""

    first: Solution
    dates: Sequence[float]
    settings: Settings
    failures: list[tuple[float, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._current = self.first

    def decide(self, surveyed: Past, until: float, limits: Limits) -> Orders:
        if len(surveyed.edges) > 1:
            try:
                self._current = replanned(self.first, self._current, surveyed, self.settings)
            except HscoptError as error:
                self.failures.append((surveyed.now, error.cause))
        plan = self._current.iterate
        return Orders({Now(name): plan.curve(name) for name in limits.controls}, plan.mesh.edges)


@dataclass
class RuleFollower:
    """`rule` gives, from the time and the surveyed states, the levels to hold until the next date."""

    rule: Callable[[float, Mapping[str, float]], Mapping[str, float]]
    dates: Sequence[float]
    system: System

    def decide(self, surveyed: Past, until: float, limits: Limits) -> Orders:
        levels = self.rule(surveyed.now, surveyed.latest())
        if not isinstance(levels, Mapping):
            raise InputError(f"it gives {levels!r}; return the controls by name, as in {{'u': 0.5}}")
        orders: dict[Tree, Callable[[Array], Array]] = {}
        controls: list[str] = []
        for name, level in levels.items():
            if name not in (known := [*self.system.paths, *self.system.outputs]):
                raise InputError(unknown("control or expression", str(name), known))
            tree = self.system.outputs.get(name, Now(name))
            if (control := limits.control_behind(tree)) is None:
                raise InputError(
                    f"it cannot set {name}; set a control ({', '.join(limits.controls)}), "
                    "or an Expression that is linear in one"
                )
            if control in controls:
                raise InputError(f"it sets {control} twice, the second time through {name}; keep one")
            controls.append(control)
            orders[tree] = partial(
                np.full_like, fill_value=number(level, f"its {name} at t = {surveyed.now:g}")
            )
        if unset := [name for name in limits.controls if name not in controls]:
            raise InputError(f"it gives no value to {', '.join(unset)}; a rule sets every control")
        return Orders(orders)
