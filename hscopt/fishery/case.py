"""A case that has the fishery's plans, and a scenario's instruments."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from hscopt.errors import InputError
from hscopt.fishery import MANAGED, PLANS, regulation
from hscopt.fishery.bay import Bay
from hscopt.fishery.parameters import DERIVED, Parameters, field_named
from hscopt.fishery.plan import Plan
from hscopt.fishery.scenarios import checks
from hscopt.fishery.scenarios.feedback import as_rule
from hscopt.fishery.scenarios.instruments import POLICY, Instruments, instruments_of
from hscopt.fishery.scenarios.reader import READER
from hscopt.fishery.schedule import Trends
from hscopt.inputs.feedback import Rule
from hscopt.inputs.scenario_file import ScenarioSource
from hscopt.studies.case import Case, Values
from hscopt.studies.run import Run, run
from hscopt.studies.subject import Subject


@dataclass(frozen=True)
class FisheryCase(Case):
    """The target "policy" is the one that the scenario evaluates."""

    trends: Trends = Trends()
    instruments: Instruments = field(default_factory=Instruments)
    given: Mapping[str, float] = field(default_factory=dict)  # the values before the scenario added its own

    plans = PLANS | {POLICY: "evaluated_policy"}
    reader = READER

    @property
    def bay(self) -> Bay:
        return Bay(self.values, self.formulations, self.settings, self.trends, self.instruments)

    @property
    def parameters(self) -> Parameters:
        return self.bay.parameters

    def building(self) -> AbstractContextManager[None]:
        return self.bay.building()

    def with_values(self, values: Values) -> Self:
        if not isinstance(values, Parameters):
            return super().with_values(values)
        usual = Parameters().values()
        changed = {name: value for name, value in values.values().items() if value != usual[name]}
        return replace(super().with_values(changed), trends=values.trends)

    def with_scenario(self, source: ScenarioSource | None) -> Self:
        case = super().with_scenario(source)
        if source is not None and case.scenario:
            case = replace(case, instruments=instruments_of(case.scenario), given=self.values)
            if case.instruments:  # otherwise the values may be for a model that is not the paper's
                case._check_scenario()
        return case

    def usual_targets(self, optimised: bool = False) -> list[str]:
        """The scenario's choice, its policy, or the plans that its instruments suit."""
        if self.scenario and self.scenario.plans:
            return list(self.scenario.plans)
        if self.instruments.policy is not None:
            return [POLICY]
        return [
            plan for plan in (MANAGED if optimised else PLANS) if not checks.refusal(self.instruments, plan)
        ]

    def split_rules(self) -> tuple[Self, dict[str, Rule]]:
        if (policy := self.instruments.policy) is None or self.scenario is None:
            return self, {}
        values = dict(self.values)
        rule = as_rule(policy, self.parameters.first_year, values)
        plans = tuple(plan for plan in self.scenario.plans or () if plan != POLICY)
        instruments, scenario = (
            replace(self.instruments, policy=None),
            replace(self.scenario, plans=plans or None),
        )
        return replace(self, values=values, instruments=instruments, scenario=scenario), {POLICY: rule}

    def subject(self, target: str) -> Subject:
        subject = super().subject(target)
        if subject.builder.takes_parameters:
            return Plan(**vars(subject), bay=self.bay)
        if self.instruments:
            raise InputError(regulation.NEEDS_THE_FISHERY, file=subject.path)
        return subject

    def check_names(self, targets: Sequence[str], names: Sequence[str] | None = None) -> None:
        """Also refuse a scenario that fits none of the targets."""
        with self._in_scenario():
            checks.check_targets(self.instruments, list(targets))
        if self.scenario and any(isinstance(self.subject(target), Plan) for target in targets):
            self._check_scenario()
        super().check_names(targets, names)

    def describe(self, targets: Sequence[str]) -> dict[str, Any]:
        return super().describe(targets) | (
            {"instruments": asdict(self.instruments)} if self.instruments else {}
        )

    def _unknown(self, name: str, known: Sequence[str]) -> str:
        if name in DERIVED:
            field_named(name)  # which says what to set instead
        return super()._unknown(name, known)

    def _check_scenario(self) -> None:
        assert self.scenario is not None
        from_file = all(self.scenario.parameters.get(name) == value for name, value in self.values.items())
        with self._in_scenario(from_file):
            _ = replace(self, instruments=Instruments()).parameters
        with self._in_scenario():
            checks.check_amounts(self.parameters, self.instruments, self.bay.limit_spans())


def solve_plan(name: str, parameters: Values = None, case: FisheryCase | None = None) -> Run:
    """A verified run of a plan (or a FILE.py), with `parameters` changed by name or symbol."""
    case, target = (case or FisheryCase()).with_values(parameters).including(name)
    case.check_names([target])
    return run(case, target).require_verified()
