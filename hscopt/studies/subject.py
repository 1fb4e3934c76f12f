"""What a study may ask of the model that it studies.

`Subject` answers from a formulation file alone. A shipped plan is a subclass that answers the same questions.
"""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from hscopt.control.reading import read_model
from hscopt.control.system import System
from hscopt.errors import HscoptError, InputError, SolveError
from hscopt.inputs.builders import Builder
from hscopt.inputs.formulations import Formulations, explained
from hscopt.inputs.model_data import ModelData
from hscopt.inputs.overrides import built_with
from hscopt.solution.driver import optimise, using
from hscopt.solution.endless import read_endless
from hscopt.solution.infinite import optimise_for_ever
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.studies.deadline import deadline
from hscopt.studies.outcomes import RESERVED, Outcome, checked_outcomes

_MOST_PATHS = 8
_TABLES = ("summary", "shadow_price", "shadow_costs", "optima_paths")


class Declared(NamedTuple):
    """A parameter that `build` is given, as opposed to a mutable Param that it makes."""

    name: str
    value: float
    meaning: str = ""
    unit: str = ""


class Focus(NamedTuple):
    """The part of a path that a summary draws, and the calendar year at t = 0 if there is one."""

    span: tuple[float, float]
    names: list[str]
    first_year: float | None = None


class Watch(NamedTuple):
    """What a closed loop is judged by: levels not to fall below, and the path that counts as the harvest."""

    levels: Mapping[str, Any]
    harvest: str | None


@dataclass(frozen=True)
class Subject:
    """One formulation under one set of values. `name` is a plan's or a file's."""

    name: str
    module: str
    builder: Builder
    values: Mapping[str, float]
    formulations: Formulations
    settings: Settings
    data: ModelData | None

    # The figure by which plans are ranked, if they have it, and the outcomes that add up to it.
    headline: ClassVar[str] = "objective"
    parts: ClassVar[tuple[str, ...]] = ()
    # Declared parameters that `build` never computes with. A sweep steps the first one fastest.
    valuation: ClassVar[tuple[str, ...]] = ()

    @property
    def path(self) -> str:
        return self.formulations.path(self.module)

    @property
    def regret_rank(self) -> int:
        """Of several plans, regret is measured for the first of the highest rank, and never at rank 0."""
        return 1

    @property
    def keeps_its_horizon(self) -> bool:
        """Whether it has no infinite horizon, and yet is a yardstick for other plans that do."""
        return False

    @property
    def tied_to_its_start(self) -> str | None:
        """What `build` works out from the starting state, if that is known to be part of the model."""
        return None

    @property
    def infinite(self) -> bool:
        return self.settings.infinite and not self.keeps_its_horizon

    @property
    def host_of_rules(self) -> str:
        """The target in whose model a rule is tried beside this one."""
        return self.name

    def declared(self) -> dict[str, Declared]:
        """By each way to write them. Raises InputError if a value is out of range."""
        return {}

    def symbols(self) -> Mapping[str, str]:
        """Short names for the printed equations."""
        return {}

    def settable(self) -> dict[str, float]:
        """The value of every name that can be set."""
        return {item.name: item.value for item in self.declared().values()} | self._built()[1]

    def build(self) -> Any:
        """The undiscretised model."""
        return self._built()[0]

    def read(self) -> System:
        """The model as plain data: the `as_read` of its solution."""
        return read_endless(self.build()).system if self.infinite else read_model(self.build())

    def solve(self, starts: Sequence[Solution] = ()) -> Solution:
        return (optimise_for_ever if self.infinite else optimise)(self.build(), self.settings, starts)

    def outcomes(self, solution: Solution) -> dict[str, Outcome]:
        """The named figures of a verified solution."""
        with self.located():
            return checked_outcomes(self._call("outcomes", solution))

    def unknown_outcomes(self, solution: Solution) -> dict[str, Outcome]:
        """Those that an unverified solution is known to lack."""
        return {}

    def paths(self, solution: Solution) -> dict[str, pd.DataFrame]:
        """A verified solution over time: "trajectories", and any table that is derived from it."""
        return {"trajectories": solution.table()}

    def tables(self, solution: Solution) -> dict[str, pd.DataFrame]:
        """The formulation's own tables, and that of its stepwise decisions."""
        with self.located():
            own = self._call("tables", solution)
            if not isinstance(own, Mapping) or not all(isinstance(t, pd.DataFrame) for t in own.values()):
                raise InputError("tables must return a dict of pandas DataFrames")
            for name in own:
                if name in (*RESERVED, *_TABLES) or not re.fullmatch("[a-z][a-z0-9_]{0,59}", str(name)):
                    raise InputError(
                        f'a table cannot be named "{name}"; choose another name, of a-z, 0-9 and "_"'
                    )
        return self.decisions(solution) | {
            name: table.reset_index(drop=table.index.name is None).rename(columns=str)
            for name, table in own.items()
        }

    def decisions(self, solution: Solution) -> dict[str, pd.DataFrame]:
        frames = [solution.steps(name).assign(name=name) for name in solution.stepwise]
        return (
            {"steps": pd.concat(frames, ignore_index=True)[["name", "start", "end", "value"]]}
            if frames
            else {}
        )

    def labels(self, solution: Solution) -> dict[str, str]:
        """The `doc=` of the model's components, and the file's LABELS for its outcomes."""
        own = getattr(self.formulations.module(self.module), "LABELS", {})
        docs = solution.system.docs
        shown = {name: docs[name] for name in (*solution.names, *solution.scalars) if docs.get(name)}
        given = shown | dict(own if isinstance(own, Mapping) else {})
        return {str(name): " ".join(str(text).split()) for name, text in given.items()}

    def focus(self, solution: Solution) -> Focus:
        names = [*solution.states, *solution.controls, *solution.expressions]
        return Focus(solution.horizon, names[:_MOST_PATHS])

    def watch(self, solution: Solution) -> Watch:
        """The file's RISK_LEVELS; and its HARVEST, or else the path of that name, or else its one control."""
        only = solution.controls[0] if len(solution.controls) == 1 else None
        usual = "harvest" if "harvest" in solution.names else only
        return Watch(
            self._table("RISK_LEVELS"), getattr(self.formulations.module(self.module), "HARVEST", usual)
        )

    def rules(self) -> Mapping[str, Any]:
        """The file's RULES: functions of the time and the survey, by name."""
        return self._table("RULES")

    def _table(self, name: str) -> Mapping[str, Any]:
        found = getattr(self.formulations.module(self.module), name, {})
        if not isinstance(found, Mapping) or not all(isinstance(key, str) for key in found):
            raise InputError(f"{name} must be a dict, by name", file=self.path)
        return found

    @contextmanager
    def located(self) -> Iterator[None]:
        """Name the file or the plan in any error that does not say where it arose."""
        try:
            with explained():
                yield
        except (InputError, SolveError) as raised:
            error = self._reworded(raised)
            if isinstance(error, SolveError):
                raise (error if error.place == self.name else error.within(place=self.name)) from None
            raise (error if error.file else error.within(self.path)) from None

    def _reworded(self, error: HscoptError) -> HscoptError:
        return error

    def _model(self) -> Any:
        return self.builder.model([], self.data)

    def _built(self) -> tuple[Any, dict[str, float]]:
        declared = self.declared()

        def build() -> Any:
            with self.located(), deadline(self.settings.time_limit, "`build`"):
                return self._model()

        with using(self.settings):
            return built_with({name: v for name, v in self.values.items() if name not in declared}, build)

    def _call(self, name: str, solution: Solution) -> Any:
        function = getattr(self.formulations.module(self.module), name, None)
        if not inspect.isfunction(function):
            return {}
        try:
            inspect.signature(function).bind(solution)
        except TypeError:
            raise InputError(f"{name} takes one argument; write `def {name}(solution):`") from None
        with using(self.settings), deadline(self.settings.time_limit, f"`{name}`"):
            return function(solution)
