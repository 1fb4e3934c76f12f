"""The parameters that a scenario's [uncertainty] table gives distributions for."""

from collections.abc import Container, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from hscopt.errors import InputError, placed
from hscopt.inputs.distributions import EXAMPLE, Distribution, read_distribution
from hscopt.nlp.symbolic import Array
from hscopt.studies.batch.rows import facts_of, varied_parameters
from hscopt.studies.case import Case
from hscopt.studies.outcomes import ROW_KEYS


@dataclass(frozen=True)
class Unknowns:
    """`facts` are by name as typed. `distributions` are in the same order, by the parameters' own names."""

    case: Case
    targets: Sequence[str]
    facts: dict[str, dict[str, Any]]
    distributions: dict[str, Distribution]

    @classmethod
    def of(cls, case: Case, targets: Sequence[str], taken: Container[str] = ROW_KEYS) -> "Unknowns":
        """`taken` are the names that the results have of their own."""
        table = case.scenario.uncertainty if case.scenario else {}
        with _in_table(case):
            if not table:
                raise InputError(f"no parameter has a distribution; add a line [uncertainty], then {EXAMPLE}")
            usual = varied_parameters(case, targets, list(table), taken)
            read = {name: read_distribution(name, table[name], usual[name].value) for name in table}
        facts = {
            name: facts_of(usual[name]) | {"distribution": {"distribution": found.kind, **found.settings}}
            for name, found in read.items()
        }
        return cls(case, targets, facts, {usual[name].name: found for name, found in read.items()})

    def case_at(self, point: Array) -> Case:
        return self.case.with_values(dict(zip(self.facts, point.tolist(), strict=True)))

    def possible(self, values: Array, what: str = "draw") -> Array:
        """The draws (rows), unless one is out of range: to drop it would quietly change the distribution."""
        limited = [target for target in self.targets if self.case.declared([target])][:1]
        for number, point in enumerate(values, 1):
            with _in_table(self.case):
                try:
                    self.case_at(point).declared(limited)
                except InputError as error:
                    raise InputError(
                        f"in {what} {number}, {error}. Limit the distribution with low and high"
                    ) from None
        return values


def _in_table(case: Case) -> AbstractContextManager[None]:
    return placed(f"{case.scenario.place if case.scenario else '--scenario'}, [uncertainty]")
