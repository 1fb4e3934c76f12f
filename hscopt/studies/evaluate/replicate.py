"""One replicate of one model, in whichever process it is sent to: every strategy under the same shocks."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NotRequired, TypedDict

import numpy as np

from hscopt.control.reading import read_model
from hscopt.errors import SolveError
from hscopt.nlp.symbolic import Array
from hscopt.solution.closed_loop.managers import Planner
from hscopt.solution.closed_loop.world import World
from hscopt.studies.case import Case
from hscopt.studies.evaluate.measures import measures
from hscopt.studies.evaluate.randomness import Randomness
from hscopt.studies.evaluate.strategies import Strategy
from hscopt.studies.outcomes import Row, figures_of
from hscopt.studies.run import Run, run
from hscopt.studies.subject import Focus, Subject, Watch

_FAN_TIMES, _BROKEN = 251, 1e-3


class Trial(TypedDict):
    """One strategy in one replicate. If the true system could not be followed, it has only a `message`."""

    message: NotRequired[str]
    figures: NotRequired[dict[str, float]]
    paths: NotRequired[str]
    broken: NotRequired[list[str]]  # limits
    imbalance: NotRequired[float]
    replans: NotRequired[int]
    failed_replans: NotRequired[list[tuple[float, str]]]


@dataclass(frozen=True)
class Replicates:
    """`believed` are the manager's values; the case of a replicate has the true ones."""

    believed: Mapping[str, float]
    strategies: tuple[Strategy, ...]
    randomness: Randomness
    watch: Watch
    focus: Mapping[str, Focus]
    harvest_size: float
    named: tuple[str, ...]  # as controls

    def __call__(self, case: Case, target: str, replicate: int) -> tuple[Row, dict[str, Any]]:
        found, truth = (
            run(replace(case, values=self.believed), target).require_verified(),
            case.subject(target),
        )
        with truth.located():
            system = found.solution.system if case.values == self.believed else read_model(truth.build())
            world = World(
                system, found.solution, self.randomness.chance(replicate, system.parameters), self.named
            )
            trials = {
                s.name: self.trial(s, world, found, truth) for s in self.strategies if s.target == target
            }
        return {"status": "simulated", "objective": None, "checks": {}}, trials

    def times(self, target: str) -> Array:
        return np.linspace(*self.focus[target].span, _FAN_TIMES)

    def trial(self, strategy: Strategy, world: World, found: Run, truth: Subject) -> Trial:
        manager, focus = strategy.manager(found), self.focus[strategy.target]
        try:
            path = world.run(manager)
        except SolveError as error:
            return {"message": error.cause}
        row: Row = {"status": path.status, "objective": path.objective, "checks": {}}
        row["outcomes"], row["scalars"] = truth.outcomes(path), path.scalars
        figures: dict[str, Any] = {name: value for name, (_, value) in figures_of(row).items()}
        figures = measures(path, self.watch, focus.span, self.harvest_size) | figures
        paths = path.values(focus.names, self.times(strategy.target)).astype("<f4")
        trial: Trial = {
            "figures": {name: v for name, v in figures.items() if isinstance(v, float) and np.isfinite(v)},
            "paths": base64.b64encode(paths.tobytes()).decode(),
            "broken": path.broken_limits(max(_BROKEN, 2 * found.case.settings.path_limit)),
            "imbalance": path.imbalance,
        }
        if isinstance(manager, Planner) and strategy.every:
            trial["replans"], trial["failed_replans"] = len(manager.dates) - 1, manager.failures
        return trial


def paths_of(trial: Trial) -> Array:
    """By time, and by name in focus."""
    return np.frombuffer(base64.b64decode(trial["paths"]), "<f4").reshape(_FAN_TIMES, -1)
