"""A case: the formulations, parameter values and solver settings under which models are built and solved."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

from hscopt.errors import InputError, placed, unknown
from hscopt.inputs.builders import find_builder
from hscopt.inputs.feedback import Rule
from hscopt.inputs.formulations import Formulations
from hscopt.inputs.model_data import ModelData
from hscopt.inputs.scenario_file import Scenario, ScenarioReader, ScenarioSource
from hscopt.inputs.values import number
from hscopt.solution.settings import Settings
from hscopt.solution.solution import Solution
from hscopt.studies.subject import Declared, Subject

# Numbers by name, or an object that holds them all, as `hscopt.Parameters` does.
Values = Mapping[str, Any] | Iterable[tuple[str, Any]] | None
# What a batch works out from each verified solution, beside its row. Its repr must tell it from any other.
Measure = Callable[["Case", str, Solution], dict[str, Any]]


@dataclass(frozen=True)
class Case:
    """A case can be pickled, and needs no file afterwards. A subclass adds shipped plans.

    `values` are by name as typed. A *target* is a key of `plans`, or what `including` returned for a file.
    """

    values: Mapping[str, float] = field(default_factory=dict)
    formulations: Formulations = field(default_factory=Formulations)
    settings: Settings = field(default_factory=Settings)
    scenario: Scenario | None = None  # where the values came from, for messages and records
    data: ModelData | None = None  # for an AbstractModel

    plans: ClassVar[Mapping[str, str]] = {}  # each shipped plan's formulation
    reader: ClassVar[ScenarioReader] = ScenarioReader()

    def with_values(self, values: Values) -> Self:
        """This case with further values; they replace earlier ones, whether by name or by symbol."""
        new, aliases = {name: number(v, name) for name, v in dict(values or {}).items()}, self.reader.aliases
        replaced = {aliases.get(name, name) for name in new}
        kept = {name: value for name, value in self.values.items() if aliases.get(name, name) not in replaced}
        return replace(self, values=kept | new)

    def with_scenario(self, source: ScenarioSource | None) -> Self:
        """This case under one scenario. Values that it already has (`--set`) win over the scenario's."""
        if source is None:
            return self
        scenario = self.reader.read(source)
        return replace(self, values=scenario.parameters, scenario=scenario).with_values(self.values)

    def including(self, target: str | Path) -> tuple[Self, str]:
        """The case that can build what a user named, a plan or a file, and its name as a target."""
        plan = str(target).lower().replace("_", "-")
        if plan in self.plans:
            return self, plan
        path = Path(target)
        if path.suffix.lower() != ".py":
            raise InputError(unknown("plan", str(target), self.usual_targets()) + " (or give a FILE.py)")
        return replace(self, formulations=self.formulations.with_file(path)), path.name

    def usual_targets(self, optimised: bool = False) -> list[str]:
        """What to solve when the user names no plan; with `optimised`, rather not what is only simulated."""
        return list(self.scenario and self.scenario.plans or self.plans)

    def split_rules(self) -> tuple[Self, dict[str, Rule]]:
        """This case without any rule that its scenario states in a subclass's own keys, and those rules."""
        return self, {}

    def subject(self, target: str) -> Subject:
        module = self.plans.get(target, Path(target).stem)
        builder = find_builder(self.formulations, module)
        return Subject(target, module, builder, self.values, self.formulations, self.settings, self.data)

    def build(self, target: str) -> Any:
        return self.subject(target).build()

    def declared(self, targets: Sequence[str]) -> dict[str, Declared]:
        return {name: item for target in targets for name, item in self.subject(target).declared().items()}

    def check_names(self, targets: Sequence[str], names: Sequence[str] | None = None) -> None:
        """Refuse a name (of `values`, unless given) that none of the targets has."""
        wanted, declared = list(self.values if names is None else names), self.declared(targets)
        known = set(declared)
        for target in targets:
            if not known.issuperset(wanted):
                known |= self.subject(target).settable().keys()
        for name in wanted:
            if name not in known:
                with self._in_scenario(self.scenario is not None and name in self.scenario.parameters):
                    file = None if declared else self.subject(targets[0]).path
                    raise InputError(self._unknown(name, sorted(known)), file=file)

    def describe(self, targets: Sequence[str]) -> dict[str, Any]:
        """The inputs, for a run folder."""
        declared = self.declared(targets)
        values = {item.name: item.value for item in declared.values()}
        values |= {name: value for name, value in self.values.items() if name not in declared}
        named: dict[str, Any] = {"scenario": self.scenario.name} if self.scenario else {}
        named |= {"data": self.data.path} if self.data else {}
        return {"parameters": values, "set": dict(self.values), **named, **self.settings.describe()}

    def files(self) -> dict[str, str]:
        """The scenario and the data, for a run folder."""
        return {**(self.scenario.files if self.scenario else {}), **(self.data.texts if self.data else {})}

    def _unknown(self, name: str, known: Sequence[str]) -> str:
        return unknown("parameter", name, known)

    def _in_scenario(self, at_fault: bool = True) -> AbstractContextManager[None]:
        return placed(self.scenario.place) if self.scenario and at_fault else nullcontext()
